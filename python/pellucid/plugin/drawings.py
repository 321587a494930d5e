"""A probe's clicks and a segment's scribbles, drawn in the viewer on one channel's raw voxels."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Labels, Layer

from pellucid.errors import InputError
from pellucid.plugin.config_file import ConfigFile
from pellucid.plugin.reader import placed
from pellucid.results import SPECIMEN, Results

AXES = ["z", "y", "x"]
CLICK_UM = 100
SIGNAL = 2
BRUSH_PIXELS = 3
# More strokes teach the classifier nothing, and would make a huge file.
MOST_ROWS = 1_000_000


class Drawing:
    """What is drawn for the entry `key`, and kept in the table that its part `part` names."""

    def __init__(
        self, results: Results, config: ConfigFile, key: str, part: str, channel: str
    ) -> None:
        name = key.partition(".")[2]
        if not name or name.startswith(".") or "/" in name:
            raise InputError("Give it a name first, such as probe1 or axons.")
        self.name, self.key, self.part = name, key, part
        entry = config.get(key)
        self.entry: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {}
        # An entry that exists keeps its channel.
        dye = config.get(f"segment.{self.entry['segment']}") if "segment" in self.entry else None
        source = dye if isinstance(dye, dict) else self.entry
        self.channel = str(
            source.get("mask", source.get("channel", SPECIMEN)) if entry else channel
        )
        if self.channel not in results.stacks:
            raise InputError(f"The results have no channel '{self.channel}' yet. Run first.")
        self.stack = results.stacks[self.channel]
        self.file = config.path.parent / Path(str(self.entry.get(part, ""))).expanduser()

    def read(self, columns: list[str]) -> np.ndarray:
        if self.part not in self.entry:
            return np.empty((0, len(columns)))
        try:
            return pd.read_csv(self.file)[columns].to_numpy(float)
        except (KeyError, ValueError) as failure:
            raise InputError(
                f"The panel can go on only from a plain CSV file of {', '.join(columns)}, which "
                f"'{self.file}' is not. Draw under another name."
            ) from failure

    def write(self, config: ConfigFile, table: pd.DataFrame) -> None:
        contents = table.to_csv(index=False, float_format="%.3f").encode()
        values = {} if self.entry or self.channel == SPECIMEN else {"channel": self.channel}
        values[self.part] = config.new_file(self.name, ".csv", contents)
        config.update_entry(self.key, values)


class Clicks(Drawing):
    def __init__(
        self, viewer: Viewer, results: Results, config: ConfigFile, name: str, channel: str
    ) -> None:
        super().__init__(results, config, f"tracks.{name}", "path", channel)
        self.viewer = viewer
        self.saved = self.read(AXES)
        self.layer = viewer.add_points(
            self.saved.copy(),
            ndim=3,
            name=f"{name} clicks",
            size=max(CLICK_UM / self.stack.image.voxel_size_um[-1], 1),
            face_color="orange",
            **placed(self.stack),
        )

    def layers(self) -> list[Layer]:
        return [self.layer]

    def activate(self) -> None:
        self.viewer.layers.selection.active = self.layer
        self.layer.mode = "add"

    def write_to(self, config: ConfigFile) -> None:
        if np.array_equal(self.layer.data, self.saved):
            return
        if len(self.layer.data) < 2:
            raise InputError(
                f"'{self.name}' needs two clicks at least. Add one, or close its layer."
            )
        self.write(config, pd.DataFrame(self.layer.data, columns=AXES))
        self.saved = self.layer.data.copy()


class Scribbles(Drawing):
    """Each painted plane is a layer, since a whole channel of labels would not fit in memory."""

    def __init__(
        self, viewer: Viewer, results: Results, config: ConfigFile, name: str, channel: str
    ) -> None:
        super().__init__(results, config, f"segment.{name}", "scribbles", channel)
        self.viewer = viewer
        self.planes: dict[int, Labels] = {}
        strokes = np.rint(self.read([*AXES, "label"])).astype(int)
        if ((strokes[:, :3] < 0) | (strokes[:, :3] >= self.stack.image.shape)).any():
            raise InputError(f"'{self.file}' has strokes outside '{self.channel}'.")
        for z in np.unique(strokes[:, 0]):
            _, y, x, label = strokes[strokes[:, 0] == z].T
            self.add_plane(int(z)).data[0, y, x] = label
            self.planes[z].refresh()
        self.saved = self.strokes()

    def add_plane(self, z: int) -> Labels:
        layer = self.viewer.add_labels(
            np.zeros((1, *self.stack.image.shape[1:]), np.uint8),
            name=f"{self.name} scribbles, plane {z}",
            translate=(z * self.stack.image.voxel_size_um[0], 0, 0),
            **placed(self.stack),
        )
        layer.brush_size, layer.selected_label = BRUSH_PIXELS, SIGNAL
        self.planes[z] = layer
        return layer

    def layers(self) -> list[Layer]:
        return list(self.planes.values())

    def activate(self) -> None:
        """On the plane that is shown."""
        um = np.linalg.solve(self.stack.specimen_from_stack_um, [*self.viewer.dims.point[-3:], 1])
        image = self.stack.image
        z = int(np.clip(round(um[0] / image.voxel_size_um[0]), 0, len(image) - 1))
        layer = self.planes[z] if z in self.planes else self.add_plane(z)
        self.viewer.layers.selection.active = layer
        layer.mode = "paint"

    def strokes(self) -> np.ndarray:
        parts = [np.empty((0, 4), int)]
        for z, layer in sorted(self.planes.items()):
            y, x = np.nonzero(layer.data[0])
            parts.append(np.column_stack([np.full(len(y), z), y, x, layer.data[0, y, x]]))
        return np.vstack(parts)

    def write_to(self, config: ConfigFile) -> None:
        strokes = self.strokes()
        if np.array_equal(strokes, self.saved):
            return
        kept = strokes[:: len(strokes) // MOST_ROWS + 1]
        self.write(config, pd.DataFrame(kept, columns=[*AXES, "label"]))
        self.saved = strokes
