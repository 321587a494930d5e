"""report.html in headless Chromium."""

import base64
import csv
import io
import json
import re

import numpy as np
import pytest
import tifffile
import yaml
from PIL import Image
from playwright.sync_api import expect

AWKWARD = '=1+1, "a" \'b\' </script><!-- <b id="bold">&amp; {{data}}'
# The blank border around a slice, in CSS pixels.
MARGIN = 22


@pytest.fixture
def open_report(page):
    """Opens a results folder's report."""

    def open_it(folder):
        report = folder / "results/report.html"
        assert report.stat().st_size < 10_000_000
        page.goto(report.as_uri())
        expect(page.locator("output")).to_contain_text(["=", "=", "="])
        return page

    return open_it


def read_regions(folder):
    with open(folder / "results/regions.csv", newline="", encoding="utf-8") as file:
        return {int(row["structure_id"]): row for row in csv.DictReader(file)}


def pixels_of(figure):
    """What a panel shows, once the page has drawn what it was last asked to."""
    figure.page.evaluate("new Promise(requestAnimationFrame)")
    url = figure.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    return np.array(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))))[..., :3].astype(
        int
    )


def colours_in(figure):
    warmth = np.subtract(*np.moveaxis(pixels_of(figure)[..., [0, 2]], -1, 0))
    return {
        name for name, seen in (("yellow", warmth > 100), ("blue", warmth < -100)) if seen.any()
    }


def test_it_opens_with_the_verdict_and_the_sides(open_report, demo):
    page = open_report(demo)
    expect(page.locator("main section").first).to_contain_text("The fit is good")
    expect(page.locator("#sides")).to_contain_text("Left and right were given")
    expect(page.locator("#sides")).to_contain_text("the first column (x = 0)")
    expect(page.locator("#methods")).to_contain_text("Brunn")
    expect(page.locator("#costs td:first-child")).to_have_text(
        ["ingest", "align", "register", "export"]
    )
    steps = json.loads((demo / "results/summary.json").read_text())["newton_iterations"]
    expect(page.locator("#convergence .mismatch circle")).to_have_count(steps)


def test_it_says_when_the_sides_were_assumed(open_report, pellucid, demo_copy):
    pellucid("run", demo_copy / "demo.yaml", "--set", "specimen.orientation=auto")
    expect(open_report(demo_copy).locator("#sides")).to_contain_text("Left and right were assumed")


def test_a_failed_fit_keeps_a_report_that_says_why(open_report, pellucid, demo_copy):
    noise = np.random.default_rng(3).integers(0, 4000, (47, 101, 79), dtype=np.uint16)
    tifffile.imwrite(demo_copy / "noise.tif", noise)
    settings = ["--set", "specimen.path=noise.tif", "--set", "specimen.check_orientation=false"]
    pellucid("run", "demo.yaml", *settings, cwd=demo_copy, status=3)
    page = open_report(demo_copy)
    reasons = json.loads((demo_copy / "results/summary.json").read_text())["reasons"]
    expect(page.locator("#verdict h2")).to_have_text("The fit failed")
    assert reasons
    expect(page.locator("#verdict li")).to_have_text(reasons)


def test_outlines_switch_between_final_affine_and_off(open_report, demo):
    page = open_report(demo)
    for choice, colours in (
        ("Final", {"yellow"}),
        ("Affine only", {"blue"}),
        ("Affine against final", {"yellow", "blue"}),
    ):
        page.get_by_label(choice, exact=True).check()
        assert [colours_in(figure) for figure in page.locator("figure").all()] == [colours] * 3
    page.get_by_label("Outlines").uncheck()
    coronal = page.locator("figure").first
    assert colours_in(coronal) == set()
    plain = pixels_of(coronal)
    page.get_by_label("Jacobian").check()
    expect(page.locator("#legend-jacobian")).to_be_visible()
    assert not np.array_equal(pixels_of(coronal), plain)


@pytest.mark.parametrize("plane", range(3), ids=["coronal", "horizontal", "sagittal"])
def test_a_slice_shows_the_raw_plane_and_names_its_exported_labels(open_report, demo, plane):
    specimen = yaml.safe_load((demo / "demo.yaml").read_text())["specimen"]
    assert specimen["orientation"] == "spl"
    page = open_report(demo)
    page.get_by_label("Outlines").uncheck()
    figure = page.locator("figure").nth(plane)
    before = figure.locator("output").inner_text()
    figure.locator("input").press("ArrowLeft")
    expect(figure.locator("output")).not_to_have_text(before)
    letter, index = figure.locator("output").inner_text().split(" = ")
    axis = "zyx".index(letter)

    def upright(stack):
        cut = stack.take(int(index), axis)
        return [cut, cut[::-1], cut[:, ::-1]][plane]

    labels = upright(tifffile.imread(demo / "results/labels.tif"))
    raw = upright(np.stack([tifffile.imread(path) for path in sorted(demo.glob("slices/*.tif"))]))
    box = figure.locator("canvas").bounding_box()
    size = np.array([box["height"], box["width"]])
    voxel = np.delete(specimen["voxel_size_um"], axis)
    voxel = voxel * min((size - 2 * MARGIN) / (voxel * labels.shape))
    voxels = np.argwhere(labels)
    places = size / 2 + (voxels + 0.5 - np.divide(labels.shape, 2)) * voxel

    shown = pixels_of(figure)[..., 0]
    shown = shown[tuple((places * shown.shape / size).astype(int).T)]
    assert np.corrcoef(shown, raw[tuple(voxels.T)])[0, 1] > 0.95

    regions = read_regions(demo)
    agreed = 0
    for i in np.random.default_rng(4).choice(len(voxels), 20):
        page.mouse.move(box["x"] + places[i, 1], box["y"] + places[i, 0])
        words = page.locator("#pointer").inner_text()
        agreed += regions[labels[tuple(voxels[i])]]["name"] + " ·" in words
        across = voxels[i, 1] / labels.shape[1] - 0.5
        if plane != 2 and abs(across) > 0.1 and "hemisphere" in words:
            assert ("left" if across < 0 else "right") + " hemisphere" in words
    # The page's pixels are not the voxels, so they differ at borders.
    assert agreed >= 17


def test_the_tree_is_searched_and_a_row_marks_its_region(open_report, demo):
    page = open_report(demo)
    page.get_by_label("Search regions").fill("red NUC")
    expect(page.locator("#tree b")).to_have_text(["brain", "BS", "MB", "RN"])
    row = page.locator("#tree tr").last
    shown = [float(text) for text in row.locator(".number").all_inner_texts()]
    volumes = [
        float(read_regions(demo)[37][f"{side}_volume_mm3"]) for side in ("left", "right", "total")
    ]
    assert shown == pytest.approx(volumes, rel=1e-3)

    coronal = page.locator("figure").first
    before = coronal.locator("output").inner_text()
    row.click()
    expect(coronal.locator("output")).not_to_have_text(before)
    assert (np.abs(pixels_of(coronal) - [255, 95, 176]).sum(axis=-1) < 10).any()

    page.get_by_label("Search regions").fill("no such (region")
    expect(page.locator("#tree")).to_have_text("No region matches.")


def test_a_merged_region_adds_nothing_to_the_brains_volume(open_report, pellucid, demo_copy):
    whole = float(next(iter(read_regions(demo_copy).values()))["total_volume_mm3"])
    pellucid("run", demo_copy / "demo.yaml", "--set", "regions.limbic=[AMY, HIP]")
    expect(open_report(demo_copy).locator("#figures")).to_contain_text(f"volume{whole:.1f} mm³")


def test_awkward_names_stay_text(open_report, pellucid, demo_copy):
    ontology = demo_copy / "atlas/ontology.csv"
    with open(ontology, newline="") as file:
        header, *rows = csv.reader(file)
    with open(ontology, "w", newline="") as file:
        csv.writer(file).writerows(
            [header, *([row[0], AWKWARD, AWKWARD, *row[3:]] for row in rows)]
        )
    config = yaml.safe_load((demo_copy / "demo.yaml").read_text())
    config["specimen"]["name"] = "<b id='bold'>&amp; {{data}}"
    (demo_copy / "demo.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", demo_copy / "demo.yaml", status=None)

    page = open_report(demo_copy)
    expect(page.locator("h1")).to_have_text(config["specimen"]["name"])
    expect(page.locator("#tree b").first).to_have_text(AWKWARD)
    page.locator("canvas").first.hover()
    expect(page.locator("#pointer b")).to_have_text(AWKWARD)
    expect(page.locator("#bold")).to_have_count(0)


def test_a_channel_that_is_off_is_shown_with_its_fringe(pellucid, demo_copy, open_report):
    raw = np.stack([tifffile.imread(plane) for plane in sorted((demo_copy / "slices").iterdir())])
    tifffile.imwrite(demo_copy / "moved.tif", np.roll(raw, 3, axis=2), photometric="minisblack")
    pellucid("run", "demo.yaml", "--set", "channels.moved=moved.tif", cwd=demo_copy)
    page = open_report(demo_copy)
    expect(page.locator("#channels")).to_contain_text("Set channels.moved.align to true")
    fringes = []
    for figure in page.locator("#channels .cuts").all():
        pixels = np.asarray(Image.open(io.BytesIO(figure.screenshot())), int)
        fringes.append(np.abs(pixels[..., 0] - pixels[..., 1]).mean())
    as_imaged, fitted = fringes
    assert fitted < as_imaged / 3


def test_segments_are_outlined_and_tracks_are_drawn(page, demo_tracing):
    results = demo_tracing / "results-tracing"
    page.goto((results / "report.html").as_uri())
    site = page.locator("#segments .channel", has_text="as blobs")
    expect(site).to_contain_text("It has 1 object. It lies mostly on the right")
    expect(page.locator("#segments")).to_contain_text("The injection “site” is left out")

    # Within the first outline, the tile is bright.
    tile = site.locator(".tiles svg").first
    jpeg = base64.b64decode(tile.locator("image").get_attribute("href").split(",")[1])
    grey = np.array(Image.open(io.BytesIO(jpeg)), float)
    corners = np.array(re.findall(r"M(\d+) (\d+)", tile.locator("path").get_attribute("d")), int)
    bright = np.argwhere(grey > (grey.max() + np.median(grey)) / 2)
    assert corners.mean(0)[::-1] == pytest.approx(np.median(bright, 0) + 0.5, abs=2)

    with open(results / "tracks" / "probe1.csv", newline="") as file:
        names = [row["name"] for row in csv.DictReader(file)]
    expect(page.locator("#tracks .depths rect title")).to_contain_text(names)
    expect(page.locator("#tracks .depths")).to_contain_text("192 recording sites")
    expect(page.locator("#tracks polyline")).to_have_count(3)
    expect(page.locator("#methods")).to_contain_text("“probe1” was fitted as a line")


def test_cells_are_ringed_and_the_slider_tries_thresholds(page, demo):
    page.goto((demo / "results-cells" / "report.html").as_uri())
    with open(demo / "results-cells" / "cells" / "cells.csv", newline="") as file:
        scores = np.array([float(row["score"]) for row in csv.DictReader(file)])
    expect(page.locator("#cells .trial")).to_contain_text(f"of 7 gives {len(scores)} cells")
    expect(page.locator(".tiles figure")).to_have_count(12)

    # Under a ring, the tile is bright.
    excess = []
    for tile in page.locator(".tiles svg").all():
        jpeg = base64.b64decode(tile.locator("image").get_attribute("href").split(",")[1])
        grey = np.array(Image.open(io.BytesIO(jpeg)), float)
        for ring in tile.locator("circle.cell:not(.beyond, .under)").all():
            y, x = float(ring.get_attribute("cy")) / 70, float(ring.get_attribute("cx")) / 75
            excess.append(grey[min(int(y), len(grey) - 1), int(x)] - np.median(grey))
    assert len(excess) > 50 and np.percentile(excess, 10) > 50

    shown = page.locator(".tiles circle:not(.under)").count()
    page.locator("#cells input").fill("30")
    expect(page.locator("#cells .trial")).to_contain_text(
        f"of 32 gives {np.sum(scores >= 32)} cells"
    )
    assert 0 < page.locator(".tiles circle:not(.under)").count() < shown / 2
