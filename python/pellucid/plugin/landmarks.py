"""Pairs of landmarks, clicked in the viewer."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Points

from pellucid.errors import InputError
from pellucid.native import core
from pellucid.plugin.config_file import ConfigFile
from pellucid.plugin.reader import placed
from pellucid.results import Results

# A mark is this share of the stack's longest side wide.
MARK_SHARE = 0.015


class Landmarks:
    """The first click of a pair marks a place in the specimen. The second marks that place in the
    atlas, where the present fit has put it. The n-th points of the two layers belong together."""

    def __init__(self, viewer: Viewer, results: Results, config: Any) -> None:
        self.viewer = viewer
        self.results = results
        self.saved = np.reshape(core.landmarks(config), (-1, 6))
        voxels, atlas_um = np.hsplit(self.saved, 2)
        shown = results.to_specimen(atlas_um)
        # Going there and back is not exact, and a mark that is not touched must not drift.
        self.atlas_um_of = dict(zip(map(tuple, shown), atlas_um, strict=True))
        self.in_atlas = self.add_layer("landmarks in the atlas", shown, "orange")
        self.in_specimen = self.add_layer("landmarks in the specimen", voxels, "cyan")

    def add_layer(self, name: str, voxels: np.ndarray, colour: str) -> Points:
        sizes_um = self.results.image.voxel_size_um
        longest_um = np.multiply(self.results.image.shape, sizes_um).max()
        layer = self.viewer.add_points(
            voxels.copy(),
            ndim=3,
            name=name,
            size=MARK_SHARE * longest_um / sizes_um[-1],
            face_color=colour,
            **placed(self.results),
        )
        layer.text = {"string": numbers_of(layer), "color": colour, "anchor": "upper_left"}
        layer.events.data.connect(self.after_change)
        return layer

    def layers(self) -> list[Points]:
        return [self.in_specimen, self.in_atlas]

    def after_change(self, event: Any) -> None:
        if event.action in ("added", "removed"):
            event.source.text.string = numbers_of(event.source)
        if event.action == "added":
            self.activate()

    def activate(self) -> None:
        """Selects the layer whose turn it is."""
        is_half_done = len(self.in_specimen.data) > len(self.in_atlas.data)
        layer = self.in_atlas if is_half_done else self.in_specimen
        self.viewer.layers.selection.active = layer
        layer.mode = "add"

    def write_to(self, config: ConfigFile) -> None:
        voxels, marks = self.in_specimen.data, self.in_atlas.data
        if len(voxels) != len(marks):
            raise InputError(
                f"The specimen has {len(voxels)} landmarks and the atlas {len(marks)}. "
                "Click the missing one, or delete the spare one."
            )
        pairs = zip(map(tuple, marks), self.results.to_atlas(marks), strict=True)
        atlas_um = [self.atlas_um_of.get(mark, mapped) for mark, mapped in pairs]
        rows = np.hstack([voxels, np.reshape(atlas_um, (-1, 3))])
        if np.array_equal(rows, self.saved):
            return
        if len(rows):
            lines = ["z,y,x,ap,dv,ml", *(",".join(f"{value:.3f}" for value in row) for row in rows)]
            config.write_beside("specimen.landmarks", ".csv", "\n".join([*lines, ""]).encode())
        else:
            config.set("specimen.landmarks", None)
        self.saved = rows


def numbers_of(layer: Points) -> list[str]:
    return [str(number + 1) for number in range(len(layer.data))]
