"""The dock panel in which candidates are answered one by one, as on the page of `pellucid mark`."""

from functools import partial
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QLabel, QLineEdit, QVBoxLayout, QWidget

from pellucid.errors import Error, InputError
from pellucid.jobs import POLL_SECONDS, Job
from pellucid.native import core
from pellucid.plugin.form import button, row
from pellucid.settings import specimens_in

MARKS = "MARKS.csv"
# Each answer's button, key and value. None is left out of the table.
ANSWERS = {"A cell": ("y", 1), "No cell": ("n", 0), "Cannot tell": ("s", None)}
WHITE = 255
# Pixels of the screen for one of a picture.
ZOOM = 4


def side_by_side(pixels: np.ndarray) -> np.ndarray:
    """The three planes, each with four ticks that point at the candidate."""
    size = isqrt(pixels.size // 3)
    planes = pixels.reshape(3, size, size).copy()
    middle, gap = size // 2, int(size / core.cells_across)
    for tick in (
        slice(middle - 3 * gap // 2, middle - gap),
        slice(middle + gap, middle + 3 * gap // 2),
    ):
        planes[:, middle, tick] = planes[:, tick, middle] = WHITE
    return np.hstack(list(np.pad(planes, ((0, 0), (0, 0), (1, 1)))))


class Marking(QWidget):
    """Each answer is added to MARKS.csv beside the configuration at once. What that file has
    answered already is not asked again."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.job: Job[Any] | None = None
        self.layer: Image | None = None
        self.table = Path(MARKS)
        self.questions: list[tuple[str, str, np.ndarray]] = []
        # The line that each question so far has added to the table.
        self.lines: list[bytes] = []

        self.file = QLineEdit(placeholderText="study.yaml, which has been run")
        self.entry = QLineEdit(placeholderText="needed if there are several")
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.buttons = {
            "Choose": button("Choose", self.choose),
            "Start": button("Start", self.start),
        }
        for text, (key, value) in ANSWERS.items():
            self.buttons[text] = button(f"{text} ({key.upper()})", partial(self.answer, value))
        self.buttons["Back"] = button("Back (⌫)", self.go_back)

        layout = QVBoxLayout(self)
        layout.addLayout(row(QLabel("Configuration"), self.file, self.buttons["Choose"]))
        layout.addLayout(row(QLabel("Entry of detect"), self.entry, self.buttons["Start"]))
        layout.addLayout(row(*(self.buttons[text] for text in (*ANSWERS, "Back"))))
        layout.addWidget(self.status)
        layout.addStretch()

    def choose(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Configuration", "", "*.yaml *.yml")
        if path:
            self.file.setText(path)

    def start(self) -> None:
        if self.job is not None:
            return
        config, entry = Path(self.file.text().strip()).expanduser(), self.entry.text().strip()
        self.questions, self.lines, self.table = [], [], config.parent / MARKS
        count = core.usual_candidates
        self.job = Job(lambda task: core.ask(specimens_in(config), entry, count, 1, task))
        self.status.setText("Choosing candidates…")
        self.poll()

    def poll(self) -> None:
        assert self.job is not None
        if not self.job.future.done():
            QTimer.singleShot(int(1000 * POLL_SECONDS), self.poll)
            return
        future, self.job = self.job.future, None
        try:
            asked, answered = future.result(), self.answered_places()
        except (Error, OSError) as failure:
            self.status.setText(f"Error: {failure}")
            return
        self.questions = [each for each in asked if each[:2] not in answered]
        self.show_next()

    def answered_places(self) -> set[tuple[str, str]]:
        if not self.table.exists():
            return set()
        text = self.table.read_text(encoding="utf-8", errors="replace")
        header, *lines = text.split("\n")
        if header != core.marks_header or not text.endswith("\n"):
            raise InputError(
                f"'{self.table}' has other columns, or was edited. Move it away first."
            )
        places = set()
        for line in lines:
            for answer in (",0,", ",1,"):
                before, _, after = line.partition(answer)
                places.add((before, after))
        return places

    def show_next(self) -> None:
        seen = len(self.lines)
        if seen == len(self.questions):
            self.status.setText(f"That was the last one. Give '{self.table}' to `pellucid train`.")
            return
        self.status.setText(f"Is this a cell? {seen} of {len(self.questions)} seen.")
        picture = side_by_side(self.questions[seen][2])
        if self.layer is None or self.layer not in self.viewer.layers:
            self.layer = self.add_layer(picture)
        self.layer.data = picture
        self.viewer.layers.selection.active = self.layer

    def add_layer(self, picture: np.ndarray) -> Image:
        # Another layer could tell whose the candidate is.
        for other in self.viewer.layers:
            other.visible = False
        layer = self.viewer.add_image(
            picture, name="candidate", contrast_limits=(0, WHITE), interpolation2d="linear"
        )
        for key, value in ANSWERS.values():
            layer.bind_key(key, lambda _, value=value: self.answer(value), overwrite=True)
        layer.bind_key("Backspace", lambda _: self.go_back(), overwrite=True)
        camera = self.viewer.scene.camera
        camera.center = (0, *np.divide(picture.shape, 2))
        camera.zoom = ZOOM
        return layer

    def answer(self, is_cell: int | None) -> None:
        if len(self.lines) == len(self.questions):
            return
        place, whose, _ = self.questions[len(self.lines)]
        line = b"" if is_cell is None else f"{place},{is_cell},{whose}\n".encode()
        header = b"" if self.table.exists() else f"{core.marks_header}\n".encode()
        with self.table.open("ab") as file:
            file.write(header + line)
        self.lines.append(line)
        self.show_next()

    def go_back(self) -> None:
        if not self.lines:
            return
        line = self.lines.pop()
        with self.table.open("r+b") as file:
            if file.read().endswith(line):
                file.truncate(file.tell() - len(line))
        self.show_next()
