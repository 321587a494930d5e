"""The fields of a configuration that every run needs."""

import os
from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from pellucid.errors import InputError
from pellucid.plugin.config_file import ConfigFile
from pellucid.plugin.orientation_picker import OrientationPicker
from pellucid.running import atlas_keys

ATLAS_NAMES = ("allen_mouse_25um", "allen_mouse_50um", "allen_mouse_10um")
ATLAS_OF_FILES = "(the files that the configuration names)"
ATLAS_KEYS = (
    "name",
    "path",
    "template",
    "annotation",
    "ontology",
    "hemispheres",
    "voxel_size_um",
    "orientation",
)


def button(text: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def text_of(value: Any) -> str:
    return "" if value is None else str(value)


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.texts = {key: QLineEdit() for key in ("specimen.path", "specimen.channel", "output")}
        self.texts["specimen.channel"].setPlaceholderText("if the stack has several")
        self.texts["output"].setPlaceholderText("results")
        self.voxel_size = [QLineEdit(placeholderText=axis) for axis in "zyx"]
        self.atlas = QComboBox(editable=True, toolTip="A name, or a BrainGlobe atlas's folder")
        self.atlas.addItems(ATLAS_NAMES)
        self.orientation = OrientationPicker()
        self.shown: dict[str, Any] = {}  # the values as the file had them

        stack = self.texts["specimen.path"]
        folder = button("Folder", lambda: self.choose(QFileDialog.getExistingDirectory(self)))
        file = button("File", lambda: self.choose(QFileDialog.getOpenFileName(self)[0]))
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow("Stack", row(stack, folder, file))
        layout.addRow("Channel", self.texts["specimen.channel"])
        layout.addRow("Voxel, µm", row(*self.voxel_size))
        layout.addRow("Atlas", self.atlas)
        layout.addRow("Output", self.texts["output"])
        layout.addRow(self.orientation)

    def choose(self, stack: str) -> None:
        if stack:
            self.texts["specimen.path"].setText(stack)

    def voxel_size_um(self) -> list[float] | None:
        texts = [field.text().strip().replace(",", ".") for field in self.voxel_size]
        try:
            return [float(text) for text in texts] if any(texts) else None
        except ValueError:
            raise InputError("The voxel size needs three numbers: z, y and x in µm.") from None

    def values(self) -> dict[str, Any]:
        return {key: field.text().strip() or None for key, field in self.texts.items()} | {
            "specimen.voxel_size_um": self.voxel_size_um(),
            "specimen.orientation": self.orientation.code(),
            "atlas": self.atlas.currentText().strip(),
        }

    def atlas_section(self, config: ConfigFile) -> dict[str, Any]:
        chosen = self.values()["atlas"]
        if chosen != self.shown.get("atlas"):
            return dict(atlas_keys(os.path.expanduser(chosen)))
        return {name: config.get(f"atlas.{name}") for name in ATLAS_KEYS}

    def fill_from(self, config: ConfigFile) -> None:
        for key, field in self.texts.items():
            field.setText(text_of(config.get(key)))
        sizes = config.get("specimen.voxel_size_um") or []
        sizes = [*(sizes.split(",") if isinstance(sizes, str) else sizes), "", "", ""]
        for field, size in zip(self.voxel_size, sizes, strict=False):
            field.setText(text_of(size))
        self.orientation.set_code(text_of(config.get("specimen.orientation")).strip().lower())
        files = ATLAS_OF_FILES if config.get("atlas.template") else None
        named = config.get("atlas.name") or config.get("atlas.path") or files
        self.atlas.setCurrentText(str(named or ATLAS_NAMES[0]))
        self.shown = self.values() | ({} if named else {"atlas": None})

    def write_to(self, config: ConfigFile) -> None:
        """Only what the user has changed here, so that edits made elsewhere meanwhile stay."""
        values = self.values()
        atlas = self.atlas_section(config)
        for key, value in values.items():
            if key != "atlas" and value != self.shown.get(key):
                config.set(key, value)
        for name in ATLAS_KEYS:
            config.set(f"atlas.{name}", atlas.get(name))
