"""Masks, painted in the viewer."""

import io
from typing import Any

import numpy as np
import tifffile
from napari import Viewer
from napari.layers import Labels

from pellucid.native import core
from pellucid.plugin.config_file import ConfigFile
from pellucid.plugin.orientation_picker import Sketch
from pellucid.results import Results

# A new mask has this many voxels along the stack's longest side: about 75 µm each for a mouse.
VOXELS_ALONG = 200
MOST_VOXELS = 500_000_000
BRUSH_VOXELS = 10


class Mask:
    """`name` is "ignore_mask" or "exclude_mask". The layer fills the stack, face to face."""

    def __init__(self, viewer: Viewer, results: Results, config: Any, name: str) -> None:
        self.viewer = viewer
        self.key = f"specimen.{name}"
        shape, raw_um = results.image.shape, np.array(results.image.voxel_size_um)
        extent_um = raw_um * shape
        if file := getattr(config, name):
            self.saved = Sketch.of(core.read_mask(file, MOST_VOXELS)).values != 0
        else:
            cubes = np.ceil(VOXELS_ALONG * extent_um / extent_um.max()).astype(int)
            self.saved = np.zeros(np.minimum(cubes, shape), bool)
        sizes_um = extent_um / self.saved.shape
        self.layer = viewer.add_labels(
            self.saved.astype(np.uint8),
            name=name.replace("_", " "),
            scale=sizes_um,
            translate=(sizes_um - raw_um) / 2,
            units=("um",) * 3,
        )
        self.layer.n_edit_dimensions = 3
        self.layer.brush_size = BRUSH_VOXELS

    def layers(self) -> list[Labels]:
        return [self.layer]

    def activate(self) -> None:
        self.viewer.layers.selection.active = self.layer
        self.layer.mode = "paint"

    def write_to(self, config: ConfigFile) -> None:
        painted = self.layer.data != 0
        if np.array_equal(painted, self.saved):
            return
        if painted.any():
            file = io.BytesIO()
            tifffile.imwrite(
                file, painted.view(np.uint8), photometric="minisblack", compression="zlib"
            )
            config.write_beside(self.key, ".tif", file.getvalue())
        else:
            config.set(self.key, None)
        self.saved = painted
