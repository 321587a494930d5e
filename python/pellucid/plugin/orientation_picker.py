"""Choosing an orientation by comparing pictures of the stack and of the atlas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QComboBox, QGridLayout, QLabel, QWidget

from pellucid.errors import InputError
from pellucid.pictures import anatomical_axis, axes_in_order, to_grey, turned

SIDES = {
    "a": "anterior",
    "p": "posterior",
    "s": "superior",
    "i": "inferior",
    "l": "left",
    "r": "right",
}
AXES = ("First plane", "First row", "First column")
PICTURE_PIXELS = 110
UNSET, AUTOMATIC = "", "auto"


@dataclass
class Sketch:
    """A small copy of a volume."""

    values: np.ndarray
    voxel_size_um: np.ndarray
    orientation: str

    @staticmethod
    def of(native: Any) -> "Sketch":
        values = native.values().view(native.type).reshape(native.shape)
        return Sketch(values, np.array(native.voxel_size_um or (1, 1, 1)), native.orientation)

    def turned_to(self, code: str) -> "Sketch":
        sizes = self.voxel_size_um[axes_in_order(self.orientation, code)]
        return Sketch(turned(self.values, self.orientation, code), sizes, code)

    def picture(self, axis: int) -> QPixmap:
        """Of the middle third: a single section would depend on where the brain lies."""
        third = self.values.shape[axis] // 3
        middle = self.values.take(range(third, self.values.shape[axis] - third), axis)
        grey = np.ascontiguousarray(to_grey(middle.mean(axis)))
        rows, columns = grey.shape
        image = QImage(grey.tobytes(), columns, rows, columns, QImage.Format.Format_Grayscale8)
        extent_um = self.voxel_size_um * self.values.shape
        height, width = np.delete(np.ceil(PICTURE_PIXELS * extent_um / extent_um.max()), axis)
        smoothly = Qt.TransformationMode.SmoothTransformation
        return QPixmap.fromImage(image.copy()).scaled(
            int(width), int(height), transformMode=smoothly
        )


class OrientationPicker(QWidget):
    """Under the three choices is the stack, and under that the atlas as they would lay it."""

    def __init__(self) -> None:
        super().__init__()
        self.atlas: Sketch | None = None
        self.choices = [QComboBox() for _ in AXES]
        self.stack_pictures = [QLabel() for _ in AXES]
        self.atlas_pictures = [QLabel() for _ in AXES]
        self.advice = QLabel(wordWrap=True)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for axis, choice in enumerate(self.choices):
            choice.addItem("from the file", UNSET)
            choice.addItem("find it", AUTOMATIC)
            for letter, side in SIDES.items():
                choice.addItem(side, letter)
            choice.activated.connect(lambda _, axis=axis: self.follow(axis))
            choice.currentIndexChanged.connect(self.draw_atlas)
            column = (
                QLabel(AXES[axis]),
                choice,
                self.stack_pictures[axis],
                self.atlas_pictures[axis],
            )
            for row, widget in enumerate(column):
                grid.addWidget(widget, row, axis, Qt.AlignmentFlag.AlignCenter)
        grid.addWidget(self.advice, 4, 0, 1, 3)

    def letters(self) -> list[str]:
        return [choice.currentData() for choice in self.choices]

    def is_complete(self) -> bool:
        letters = self.letters()
        return set(letters) <= set(SIDES) and len(set(map(anatomical_axis, letters))) == 3

    def code(self) -> str | None:
        if self.is_complete():
            return "".join(self.letters())
        if set(self.letters()) in ({UNSET}, {AUTOMATIC}):
            return self.letters()[0] or None
        raise InputError("The orientation needs a side of each of the brain's three axes.")

    def set_code(self, code: str) -> None:
        letters = list(code) if len(code) == 3 else [code] * 3
        for choice, letter in zip(self.choices, letters, strict=True):
            choice.setCurrentIndex(max(choice.findData(letter), 0))

    def follow(self, axis: int) -> None:
        """Changes the other two choices as little as makes the three valid again."""
        letters = self.letters()
        if letters[axis] not in SIDES:
            return self.set_code(letters[axis])
        taken = {anatomical_axis(letters[axis]): axis}
        for other, letter in enumerate(letters):
            if letter in SIDES:
                taken.setdefault(anatomical_axis(letter), other)
        free = (letter for letter in "asl" if anatomical_axis(letter) not in taken)
        kept = taken.values()
        self.set_code("".join(letters[each] if each in kept else next(free) for each in range(3)))

    def show_sketches(self, stack: Sketch, atlas: Sketch) -> None:
        self.atlas = atlas
        for axis, label in enumerate(self.stack_pictures):
            label.setPixmap(stack.picture(axis))
        if set(self.letters()) == {UNSET}:
            self.set_code(stack.orientation)
        self.advice.setText(
            "Choose until the atlas, in the second row, lies like your stack. "
            "No picture can tell left from right."
        )
        self.draw_atlas()

    def draw_atlas(self) -> None:
        for axis, label in enumerate(self.atlas_pictures):
            if self.atlas is not None and self.is_complete():
                label.setPixmap(self.atlas.turned_to("".join(self.letters())).picture(axis))
            else:
                label.clear()
