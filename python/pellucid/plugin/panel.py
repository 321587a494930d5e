"""The dock panel: fill in a configuration, run it, and mend the fit."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QCoreApplication, Qt, QTimer
from qtpy.QtWidgets import (
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from pellucid.errors import Error, InputError, UntrustedResult
from pellucid.jobs import POLL_SECONDS, Job
from pellucid.native import core
from pellucid.plugin.config_file import ConfigFile
from pellucid.plugin.drawings import Clicks, Scribbles
from pellucid.plugin.form import Form, button, row
from pellucid.plugin.landmarks import Landmarks
from pellucid.plugin.masks import Mask
from pellucid.plugin.orientation_picker import Sketch
from pellucid.plugin.reader import layers_of
from pellucid.results import Results
from pellucid.running import run_settings
from pellucid.settings import Settings

# Few planes, since each may be a large file.
SKETCH_SHAPE = (64, 128, 128)
ATLAS_SKETCH_SHAPE = (128, 128, 128)
LOG_LINES = 500
# Each key of `specimen` that can be mended: its button, and what to do.
MENDINGS = {
    "landmarks": ("Landmarks", "Click a place in the specimen, then where the atlas now shows it"),
    "ignore_mask": ("Ignore", "Paint what the fit should not look at"),
    "exclude_mask": ("Exclude", "Paint what should not be looked at, labelled or counted"),
}
# Each button that draws an entry of its own: its kind, and what to do.
DRAWINGS: dict[str, tuple[type[Clicks | Scribbles], str]] = {
    "Track": (Clicks, "Click along the probe's track, down to its tip"),
    "Scribbles": (Scribbles, "In this plane, paint signal with label 2 and background with 1"),
}


class Panel(QWidget):
    """All that it does goes through the configuration's file, so `pellucid run` does the same."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.results: Results | None = None
        self.result_layers: list[Layer] = []
        self.mendings: dict[str, Landmarks | Mask | Clicks | Scribbles] = {}
        self.job: Job[Any] | None = None
        self.opened: Path | None = None

        self.file = QLineEdit(placeholderText="brain.yaml, new or existing")
        self.file.returnPressed.connect(lambda: self.attempt(self.open_config))
        self.form = Form()
        self.entry = QLineEdit(placeholderText="name")
        self.channel = QComboBox()
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.log = QPlainTextEdit(readOnly=True, maximumBlockCount=LOG_LINES)
        actions: dict[str, Callable[[], None]] = {
            "Choose": self.choose_config,
            "Show pictures": self.show_pictures,
            "Run": self.run,
            "Stop": self.stop,
        }
        actions |= {text: partial(self.mend, name) for name, (text, _) in MENDINGS.items()}
        actions |= {text: partial(self.draw, text) for text in DRAWINGS}
        self.buttons = {
            text: button(text, partial(self.attempt, do)) for text, do in actions.items()
        }
        self.lay_out()
        self.enable_buttons()

    def lay_out(self) -> None:
        buttons = self.buttons
        for text, advice in MENDINGS.values():
            buttons[text].setToolTip(advice)
        for text, (_, advice) in DRAWINGS.items():
            buttons[text].setToolTip(advice)
        layout = QVBoxLayout(self)
        layout.addLayout(row(QLabel("Configuration"), self.file, buttons["Choose"]))
        layout.addWidget(self.form)
        layout.addLayout(row(buttons["Show pictures"], buttons["Run"], buttons["Stop"]))
        layout.addLayout(row(QLabel("Mend"), *(buttons[text] for text, _ in MENDINGS.values())))
        layout.addLayout(row(QLabel("Draw"), self.entry, self.channel, *map(buttons.get, DRAWINGS)))
        layout.addWidget(self.status)
        layout.addWidget(self.log, stretch=1)

    def enable_buttons(self) -> None:
        is_busy = self.job is not None
        for text, each in self.buttons.items():
            needs_results = text in dict(MENDINGS.values()) or text in DRAWINGS
            is_possible = not is_busy and (self.results is not None or not needs_results)
            each.setEnabled(is_busy if text == "Stop" else is_possible)
        self.file.setEnabled(not is_busy)
        self.form.setEnabled(not is_busy)

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except (Error, OSError) as failure:
            self.status.setText(f"Error: {failure}")
        self.enable_buttons()

    def config_file(self) -> ConfigFile:
        if not self.file.text().strip():
            raise InputError("Choose a name for the configuration first, such as brain.yaml.")
        return ConfigFile(Path(self.file.text().strip()))

    def choose_config(self) -> None:
        keep = QFileDialog.Option.DontConfirmOverwrite
        path, _ = QFileDialog.getSaveFileName(
            self, "Configuration", "", "*.yaml *.yml", options=keep
        )
        if path:
            self.file.setText(path)
            self.open_config()

    def open_config(self) -> None:
        """A new file will get what the form shows."""
        config = self.config_file()
        self.forget_results()
        self.form.shown = {}
        self.status.setText("")
        if config.path.exists():
            self.form.fill_from(config)
            with suppress(InputError):  # It need not be complete yet, nor have run.
                self.show_results(Results(Settings(config.path).configs[0].output))
        self.opened = config.path

    def save(self) -> Settings:
        config = self.config_file()
        if config.path != self.opened:
            self.open_config()
        self.form.write_to(config)
        self.forget_removed_mendings()
        for mending in self.mendings.values():
            mending.write_to(config)
            config.save()
        config.save()
        self.form.fill_from(config)
        return Settings(config.path)

    def start(self, doing: str, work: Callable[[Any], Any], then: Callable[[Any], None]) -> None:
        self.status.setText(doing)
        self.job = Job(work)
        # Without these, a closed window would leave its process working to the end of the run.
        self.destroyed.connect(self.job.task.stop)
        QCoreApplication.instance().aboutToQuit.connect(self.job.task.stop)
        timer = QTimer(self)
        timer.timeout.connect(partial(self.poll, self.job, timer, then))
        timer.start(round(1000 * POLL_SECONDS))

    def poll(self, job: Job[Any], timer: QTimer, then: Callable[[Any], None]) -> None:
        is_done = job.future.done()
        for text, is_status in job.task.take_lines():
            if not is_status:
                self.log.appendPlainText(text)
            if text and (is_status or text.startswith("== ")):
                self.status.setText(text.removeprefix("== "))
        if is_done:
            timer.stop()
            timer.deleteLater()
            self.job = None
            self.attempt(lambda: then(job.future.result()))

    def stop(self) -> None:
        if self.job is not None:
            self.job.task.stop()

    def show_pictures(self) -> None:
        config = self.save().configs[0]

        def sketch(task: Any) -> tuple[Sketch, Sketch]:
            stack = core.sketch_specimen(config, SKETCH_SHAPE)
            return Sketch.of(stack), Sketch.of(core.sketch_atlas(config, ATLAS_SKETCH_SHAPE, task))

        def show(sketches: tuple[Sketch, Sketch]) -> None:
            self.form.orientation.show_sketches(*sketches)
            self.status.setText("")

        self.start("Reading a few planes", sketch, show)

    def run(self) -> None:
        settings = self.save()

        def work(task: Any) -> Results:
            with suppress(UntrustedResult):  # A failed fit is the one that most needs mending.
                run_settings(settings, None, task)
            return Results(settings.configs[0].output)

        self.start("Running", work, self.show_results)

    def forget_results(self) -> None:
        mended = [layer for mending in self.mendings.values() for layer in mending.layers()]
        for layer in self.result_layers + mended:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        self.results, self.result_layers, self.mendings = None, [], {}

    def show_results(self, results: Results) -> None:
        """In place of those before, at the same plane."""
        point = self.viewer.dims.point if self.results else None
        self.forget_results()
        self.results = results
        self.channel.clear()
        self.channel.addItems(list(results.stacks))
        for each in layers_of(results):
            layer = each if isinstance(each, Layer) else Layer.create(*each)
            self.result_layers.append(self.viewer.add_layer(layer))
        if point is not None:
            self.viewer.dims.point = point
        self.status.setText(f"The verdict is {results.verdict}. {' '.join(results.reasons)}")

    def forget_removed_mendings(self) -> None:
        """Closing a layer drops its unsaved changes."""
        for name, mending in list(self.mendings.items()):
            shown = [layer for layer in mending.layers() if layer in self.viewer.layers]
            if len(shown) < len(mending.layers()):
                del self.mendings[name]
                for layer in shown:
                    self.viewer.layers.remove(layer)

    def mend(self, name: str) -> None:
        assert self.results is not None
        self.forget_removed_mendings()
        if name not in self.mendings:
            shown = (self.viewer, self.results, Settings(self.config_file().path).configs[0])
            self.mendings[name] = Landmarks(*shown) if name == "landmarks" else Mask(*shown, name)
        self.mendings[name].activate()
        self.status.setText(f"{MENDINGS[name][1]}, and run again.")

    def draw(self, button_text: str) -> None:
        assert self.results is not None
        self.forget_removed_mendings()
        kind, advice = DRAWINGS[button_text]
        name = self.entry.text().strip()
        key = f"{button_text} {name}"
        if key not in self.mendings:
            channel = self.channel.currentText()
            self.mendings[key] = kind(self.viewer, self.results, self.config_file(), name, channel)
        self.mendings[key].activate()
        self.status.setText(f"{advice}, and run again.")
