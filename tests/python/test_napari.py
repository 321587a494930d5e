"""The plugin, in a real napari."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import brainglobe_space
import napari
import npe2
import numpy as np
import pandas as pd
import pytest
import tifffile
import yaml
from qtpy.QtCore import QPoint, Qt

import pellucid
from pellucid.plugin.orientation_picker import OrientationPicker, Sketch


@pytest.fixture
def viewer(qtbot):
    plugins = npe2.PluginManager.instance()
    viewer = napari.Viewer()
    if "pellucid" not in plugins:
        plugins.register(
            npe2.PluginManifest.from_file(Path(pellucid.__file__).with_name("napari.yaml"))
        )
    viewer.window.resize(1500, 950)
    qtbot.waitExposed(viewer.window._qt_window)
    yield viewer
    viewer.close()


class User:
    """Works the panel and the canvas with the mouse."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.panel = viewer.window.add_plugin_dock_widget("pellucid")[1]
        self.canvas = viewer.window._qt_viewer.canvas

    def open(self, config):
        self.panel.file.setText(str(config))
        self.qtbot.keyClick(self.panel.file, Qt.Key.Key_Return)

    def press(self, text, wait=True):
        self.qtbot.mouseClick(self.panel.buttons[text], Qt.MouseButton.LeftButton)
        if wait:
            self.qtbot.waitUntil(lambda: self.panel.job is None, timeout=200_000)
        return self.panel.status.text()

    def click_at(self, world_um):
        self.viewer.dims.set_point(0, world_um[0])
        camera = self.viewer.scene.camera
        camera.center, camera.zoom = world_um, 0.2
        self.qtbot.wait(20)
        widget = self.canvas.native
        middle = QPoint(widget.width() // 2, widget.height() // 2)
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=middle)


@pytest.fixture
def user(viewer, qtbot):
    return User(viewer, qtbot)


def test_a_results_folder_opens_to_scale_and_names_its_regions(viewer, demo_study):
    results = pellucid.open(demo_study / "study" / "control1")
    viewer.open(results.folder, plugin="pellucid")
    layers = viewer.layers
    names = ["specimen", "atlas", "uncertainty", "cells", "outlines", "labels"]
    assert [layer.name for layer in layers] == names and layers["outlines"].contour == 1
    cell = results.points["cells"].query("location == 'brain'").iloc[100]
    voxel = cell[["z", "y", "x"]].to_numpy(float)
    for layer in layers:
        np.testing.assert_allclose(layer.data_to_world(voxel), voxel * results.image.voxel_size_um)
    assert np.any(np.all(layers["cells"].data == voxel, axis=1))

    centre = np.round(voxel) * results.image.voxel_size_um
    viewer.dims.set_point(0, centre[0])
    status = layers.selection.active.get_status(centre, world=True)
    assert results.locate(np.round(voxel))["name"][0] in status["coordinates"]
    for layer in layers:
        layer.visible = True
    assert viewer.screenshot().std() > 20
    viewer.dims.order = (1, 0, 2)
    assert viewer.screenshot().std() > 20


def test_cells_carry_their_scores_and_outlines_follow_a_finer_channel(viewer, demo):
    viewer.open(demo / "results-cells", plugin="pellucid")
    layers = viewer.layers
    scores = pd.read_csv(demo / "results-cells" / "cells" / "cells.csv")["score"]
    np.testing.assert_array_equal(layers["cells"].features["score"], scores)
    coarse, fine = layers["outlines"], layers["outlines of cfos"]
    assert tuple(fine.level_shapes[0]) == tuple(layers["cfos"].level_shapes[0])
    np.testing.assert_array_equal(fine.scale, layers["cfos"].scale)
    for is_shown in (True, False):
        layers["cfos"].visible = is_shown
        assert (fine.visible, coarse.visible) == (is_shown, not is_shown)


def test_candidates_are_answered_by_keys_and_train_a_model(viewer, qtbot, demo_copy):
    def start():
        qtbot.mouseClick(panel.buttons["Start"], Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: panel.job is None, timeout=60_000)

    panel = viewer.window.add_plugin_dock_widget("pellucid", "Mark cells")[1]
    start()
    assert panel.status.text().startswith("Error")
    panel.file.setText(str(demo_copy / "cells.yaml"))
    start()
    canvas = viewer.window._qt_viewer.canvas.native
    for key in (Qt.Key.Key_Y, Qt.Key.Key_Backspace, Qt.Key.Key_S):
        qtbot.keyClick(canvas, key)
    assert viewer.screenshot().std() > 10
    for _ in range(50):
        is_cell = viewer.layers["candidate"].data[29:35, 30:36].mean() > 215
        qtbot.keyClick(canvas, Qt.Key.Key_Y if is_cell else Qt.Key.Key_N)
    marks = pd.read_csv(demo_copy / "MARKS.csv")
    cells = pd.read_csv(demo_copy / "results-cells" / "cells" / "cells.csv")
    assert len(marks) == 50 and marks.query("cell == 1")["x"].isin(cells["x"]).all()
    all_questions = len(panel.questions)
    start()
    assert len(panel.questions) == all_questions - 50

    pellucid.train(demo_copy / "MARKS.csv", demo_copy / "fos.model", 280)
    found = pellucid.detect(
        demo_copy / "cfos.tif", 280, (90, 70, 75), model=demo_copy / "fos.model"
    )
    assert 0.5 * len(cells) < len(found) < len(cells)
    pellucid.mark(demo_copy / "marking.html", demo_copy / "cells.yaml", candidates=5, tiles=0)
    assert "Is this a cell?" in (demo_copy / "marking.html").read_text()


def test_a_viewer_computes_only_the_planes_that_it_shows(viewer, results, monkeypatch):
    planes, read = [], pellucid.Volume._read
    monkeypatch.setattr(
        pellucid.Volume,
        "_read",
        lambda self, voxels: planes.append(len(voxels[0])) or read(self, voxels),
    )
    layer = viewer.add_labels(results.labels.pyramid, scale=results.labels.voxel_size_um)
    viewer.dims.set_current_step(0, 20)
    viewer.screenshot()
    assert layer.multiscale and set(planes) == {1}


def test_a_new_configuration_is_filled_in_and_run(user, demo, labels, command, tmp_path):
    config = tmp_path / "brain.yaml"
    atlas = yaml.safe_load((demo / "demo.yaml").read_text())["atlas"]
    shutil.copytree(demo / "atlas", tmp_path / "atlas")
    config.write_text("# Mine.\n" + yaml.safe_dump({"atlas": atlas}))
    user.open(config)
    form = user.panel.form
    assert "specimen.path is missing" in user.press("Run")
    form.texts["specimen.path"].setText(str(demo / "slices"))
    for field, size in zip(form.voxel_size, ("180", "140,0", "150"), strict=True):
        user.qtbot.keyClicks(field, size)
    user.press("Show pictures")
    picker = form.orientation
    picker.set_code("spl")
    for pair in zip(picker.stack_pictures, picker.atlas_pictures, strict=True):
        assert np.corrcoef(*map(pixels_of, pair))[0, 1] > 0.6
    user.press("Run", wait=False)
    assert user.panel.job is not None and not user.panel.buttons["Run"].isEnabled()
    assert "Stopped" in user.press("Stop")
    assert "good" in user.press("Run")
    np.testing.assert_array_equal(user.viewer.layers["labels"].data[0], labels)
    assert config.read_text().startswith("# Mine.")
    assert "Nothing to do" in command("run", config).stderr


def pixels_of(label):
    image = label.pixmap().toImage().scaled(24, 24)
    return [image.pixelColor(x, y).red() for x in range(24) for y in range(24)]


@pytest.mark.parametrize("code", ["spl", "ria", "air"])
def test_the_two_rows_of_pictures_match_in_the_right_orientation_alone(qtbot, code):
    atlas, picker = np.random.default_rng(4).random((9, 12, 15)), OrientationPicker()
    stack = brainglobe_space.AnatomicalSpace("asl").map_stack_to(code, atlas)
    picker.show_sketches(Sketch(stack, np.ones(3), ""), Sketch(atlas, np.ones(3), "asl"))
    for tried in (code, "sal", "ipl", "spr"):
        picker.set_code(tried)
        pairs = zip(picker.stack_pictures, picker.atlas_pictures, strict=True)
        assert all(pixels_of(ours) == pixels_of(theirs) for ours, theirs in pairs) == (
            tried == code
        )


def test_each_choice_keeps_the_orientation_valid(qtbot):
    picker, random = OrientationPicker(), np.random.default_rng(3)
    for _ in range(50):
        axis, letter = random.integers(3), random.choice(list("apsilr"))
        choice = picker.choices[axis]
        choice.setCurrentIndex(choice.findData(str(letter)))
        choice.activated.emit(choice.currentIndex())
        assert picker.code()[axis] == letter


def require_the_command_to_agree(command, config, shown):
    command("run", config, "--set", f"output={config.parent / 'again'}")
    np.testing.assert_array_equal(shown, tifffile.imread(config.parent / "again" / "labels.tif"))


def test_a_round_of_landmarks_pulls_the_fit(user, demo_copy, command):
    config = demo_copy / "demo.yaml"
    user.open(config)
    before = user.panel.results
    size_um = np.array(before.image.voxel_size_um)
    place, in_atlas = np.array([22, 50, 30]), np.array([22, 53, 30])
    wanted_um = before.to_atlas(in_atlas)

    user.press("Landmarks")
    user.click_at(place * size_um)
    assert "Click the missing one" in user.press("Run")
    user.click_at(in_atlas * size_um)
    assert "verdict" in user.press("Run")

    (row,) = pd.read_csv(demo_copy / "demo_landmarks.csv").to_numpy()
    np.testing.assert_allclose(row[:3], place, atol=0.1)
    np.testing.assert_allclose(row[3:], wanted_um, atol=15)
    errors = [np.linalg.norm(of.to_atlas(place) - wanted_um) for of in (before, user.panel.results)]
    assert errors[1] < 0.7 * errors[0]
    require_the_command_to_agree(command, config, user.viewer.layers["labels"].data[0])

    user.press("Landmarks")
    assert len(user.viewer.layers["landmarks in the atlas"].data) == 1
    user.press("Run")
    assert user.panel.log.toPlainText().endswith("is up to date.")


def test_a_painted_mask_takes_its_labels_away(user, demo_copy, command, labels):
    user.open(demo_copy / "demo.yaml")
    place = (22, 50, 30)
    user.press("Exclude")
    user.click_at(np.multiply(place, user.panel.results.image.voxel_size_um))
    assert "verdict" in user.press("Run")
    mended = user.viewer.layers["labels"].data[0]
    assert labels[place] != 0 and mended[place] == 0 and mended[22, 50, 50] != 0
    require_the_command_to_agree(command, demo_copy / "demo.yaml", mended)
    user.press("Exclude")
    assert user.viewer.layers["exclude mask"].data[place] == 1


def test_a_track_is_clicked_and_scribbles_are_painted(user, demo_tracing, tmp_path):
    folder = shutil.copytree(demo_tracing, tmp_path / "demo")
    user.open(folder / "tracing.yaml")
    layers, panel = user.viewer.layers, user.panel
    assert {"site mask", "axons mask", "probe1 track"} < {layer.name for layer in layers}
    assert "name first" in user.press("Track")

    panel.entry.setText("probe2")
    user.press("Track")
    clicks = np.array([[15, 60, 30], [28, 56, 32]])
    for click in clicks:
        user.click_at(click * panel.results.image.voxel_size_um)

    panel.entry.setText("core")
    panel.channel.setCurrentText("gfp")
    gfp = panel.results.channels["gfp"]
    user.viewer.dims.set_point(0, 67 * gfp.voxel_size_um[0] - 60)
    user.press("Scribbles")
    layer = layers["core scribbles, plane 67"]
    layer.brush_size = 8
    user.click_at(layer.data_to_world((0, 196, 160)))
    assert np.argwhere(layer.data == 2).mean(0) == pytest.approx((0, 196, 160), abs=1)
    assert "need both classes" in user.press("Run")
    layer.data[0, ::4, :140:4] = 1
    assert "verdict" in user.press("Run")

    saved = yaml.safe_load((folder / "tracing.yaml").read_text())
    table = pd.read_csv(folder / saved["tracks"]["probe2"]["path"])
    np.testing.assert_allclose(table, clicks, atol=0.1)
    assert len(panel.results.tracks["probe2"].regions) > 1
    core, site = (layers[f"{name} mask"].data[0][:] > 0 for name in ("core", "site"))
    assert core[site].mean() > 0.8 and core.mean() < 0.002
    assert user.viewer.screenshot().std() > 20


@pytest.mark.parametrize("reader", ["read_dir", "read_dir_sample_space"])
def test_brainglobes_own_reader_opens_our_brainreg_folder(
    viewer, demo_copy, command, labels, monkeypatch, reader
):
    keys = ["--set", "export.brainreg=true", "--set", "export.brainreg_atlas=phantom_160um"]
    command("run", demo_copy / "demo.yaml", *keys)
    # In place of the atlas that it would download.
    space = brainglobe_space.AnatomicalSpace("asr", resolution=(160,) * 3)
    atlas = SimpleNamespace(space=space, orientation="asr", resolution=space.resolution)
    for module in ("reader_dir", "reader_dir_sample_space"):
        monkeypatch.setattr(
            f"brainglobe_napari_io.brainreg.{module}.BrainGlobeAtlas", lambda _: atlas
        )
    viewer.open(
        demo_copy / "results" / "brainreg", plugin=f"brainglobe-napari-io.brainreg_{reader}"
    )
    theirs = viewer.layers["phantom_160um"]
    assert len(viewer.layers) >= 3 and set(np.unique(theirs.data)) == set(np.unique(labels))
    if reader.endswith("sample_space"):
        voxels = np.argwhere(labels > 0)
        at = np.minimum(np.round(voxels / theirs.scale), np.subtract(theirs.data.shape, 1)).astype(
            int
        )
        assert np.mean(theirs.data[tuple(at.T)] == labels[labels > 0]) > 0.85


def test_a_comparison_opens_on_its_surest_cluster(viewer, demo_study):
    viewer.open(demo_study / "comparison", plugin="pellucid")
    shown = [layer.name for layer in viewer.layers if layer.visible]
    assert shown == ["atlas", "cells_per_mm3/t_treated_vs_control", "labels"]
    peak = pellucid.open(demo_study / "comparison").clusters.iloc[0]
    place = tuple(peak[["ap", "dv", "ml"]])
    viewer.dims.point = place
    t = viewer.layers[shown[1]].get_value(place, world=True)
    assert t == pytest.approx(peak["peak_t"], 1e-4)
    labels = viewer.layers["labels"]
    names = labels.features.set_index("index")["acronym"]
    assert names[labels.get_value(place, world=True)] == peak["acronym"]
