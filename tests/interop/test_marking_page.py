"""The page of `pellucid mark` in headless Chromium."""

import base64
import csv
import io
import json
import shutil

import numpy as np
import pytest
import yaml
from PIL import Image
from playwright.sync_api import expect
from scipy import ndimage, spatial

NAMES = {'=first, "one"': "untreated", "second <b>": "stimulated"}


@pytest.fixture
def marked_study(pellucid, demo_copy):
    config = yaml.safe_load((demo_copy / "cells.yaml").read_text())
    config["specimens"] = {name: {"group": group} for name, group in NAMES.items()}
    config["output"] = "study"
    for name in NAMES:
        shutil.copytree(demo_copy / "results-cells" / "store", demo_copy / "study" / name / "store")
    (demo_copy / "study.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", "study.yaml", cwd=demo_copy)
    pellucid("mark", "marking.html", "study.yaml", "--candidates", 60, "--tiles", 6, cwd=demo_copy)
    return demo_copy


def grey_of(image):
    jpeg = base64.b64decode(image.get_attribute("href").split(",")[1])
    return np.array(Image.open(io.BytesIO(jpeg)), float)


def saved(page, button, folder):
    with page.expect_download() as download:
        page.click(button)
    file = folder / download.value.suggested_filename
    download.value.save_as(file)
    with open(file, newline="") as table:
        return list(csv.DictReader(table))


def distances_to_true_cells(rows, folder):
    found = [[float(row[axis]) for axis in "zyx"] for row in rows]
    with open(folder / "results-cells" / "points" / "cells.csv", newline="") as table:
        true = [[float(row[axis]) for axis in "zyx"] for row in csv.DictReader(table)]
    return spatial.KDTree(true).query(found)[0]


def test_candidates_are_answered_blind_by_keys_and_train_a_model(page, pellucid, marked_study):
    page.goto((marked_study / "marking.html").as_uri())
    assert not any(group in page.content() for group in NAMES.values())
    assert not any(name in page.inner_text("body") for name in NAMES)
    page.keyboard.press("n")
    page.keyboard.press("Backspace")
    page.keyboard.press("s")
    for number in range(1, 60):
        if number == 30:
            page.once("dialog", lambda dialog: dialog.accept())
            page.reload()
        expect(page.locator("#candidates-tally")).to_contain_text(f"{number} of 60")
        middles = [grey_of(each)[29:35, 29:35].mean() for each in page.locator("#cuts image").all()]
        assert len(middles) == 3
        page.keyboard.press("y" if min(middles) > 140 else "n")
    expect(page.locator("#candidates-done")).to_be_visible()

    rows = saved(page, "#save-marks", marked_study)
    assert len(rows) == 59 and len({row["specimen"] for row in rows}) == 2
    assert distances_to_true_cells([r for r in rows if r["cell"] == "1"], marked_study).max() < 0.01
    trained = pellucid("train", "MARKS.csv", "fos.model", "--diameter-um", 280, cwd=marked_study)
    cells = sum(row["cell"] == "1" for row in rows)
    assert f"{cells} cells and {59 - cells} other" in trained.stderr


def test_tiles_are_marked_by_clicks_and_reach_the_report(page, pellucid, marked_study):
    page.goto((marked_study / "marking.html").as_uri())
    page.click("#show-tiles")
    clicks = 0
    for _ in range(4):
        planes = []
        for _ in range(int(page.get_attribute("#plane", "max")) + 1):
            planes.append(grey_of(page.locator("#tile image")))
            page.keyboard.press("ArrowDown")
        smooth = ndimage.gaussian_filter(np.array(planes), 1)
        frame = page.locator("#tile svg").bounding_box()
        for z, y, x in np.argwhere((smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > 130)):
            page.fill("#plane", str(z))
            down, along = np.add([y, x], 0.5) / smooth.shape[1:]
            page.mouse.click(
                frame["x"] + along * frame["width"], frame["y"] + down * frame["height"]
            )
            clicks += 1
        page.keyboard.press("Enter")
    # A second click takes a mark back, and an unfinished tile is not saved.
    for marks in (clicks + 1, clicks, clicks + 1):
        page.click("#tile svg")
        expect(page.locator("#tiles-tally")).to_have_text(f"4 of 6 finished: {marks} marked")

    rows = saved(page, "#save-tiles", marked_study)
    marks = [row for row in rows if row["z"]]
    assert (len(rows) - len(marks), len(marks)) == (4, clicks) and clicks > 50
    assert np.median(distances_to_true_cells(marks, marked_study)) < 0.8
    key = ["--set", "detect.cells.checked=TILES.csv"]
    pellucid("run", "study.yaml", *key, cwd=marked_study)
    pellucid("compare", "out", "study.yaml", *key, cwd=marked_study)
    summaries = [
        json.loads((marked_study / "study" / n / "summary.json").read_text()) for n in NAMES
    ]
    tiles = [tile for each in summaries for tile in each["detect"]["cells"]["checked"]["tiles"]]
    found, marked = (sum(tile[key] for tile in tiles) for key in ("found", "marked"))
    assert len(tiles) == 4 and found > 0.9 * marked
    page.goto((marked_study / "out" / "report.html").as_uri())
    expect(page.locator("#warranty tbody tr").first).to_contain_text(f"{found / marked:.2f}")
    expect(page.locator("#methods")).to_contain_text(f"against {marked} cells")
