"""The page of `compare` in headless Chromium."""

import base64
import csv
import io
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from PIL import Image
from playwright.sync_api import expect

AWKWARD = '=1+1, "a" </script><!-- <b id="bold">&amp; {{data}}'
SVG = "{http://www.w3.org/2000/svg}"


def saved_figure(page, name):
    with page.expect_download() as download:
        page.click(f"[data-saves={name}]")
    return ElementTree.parse(download.value.path()).getroot()


def coloured_sections(figure):
    """The places, from 0, of the sections that have more than grey."""
    coloured = []
    for place, image in enumerate(figure.iter(f"{SVG}image")):
        data = image.get("{http://www.w3.org/1999/xlink}href").split(",")[1]
        pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(data))), int)
        if np.mean(np.abs(pixels[..., 0] - pixels[..., 2]) > 20) > 0.003:
            coloured.append(place)
    return coloured


def test_the_page_shows_the_table_and_saves_its_figures(page, demo_study):
    with open(demo_study / "comparison/regions.csv", newline="") as file:
        rows = {
            row["acronym"]: row
            for row in csv.DictReader(file)
            if (row["measure"], row["hemisphere"]) == ("cells_count", "total")
        }
    page.goto((demo_study / "comparison/report.html").as_uri())
    expect(page.locator(".animal .tag")).to_have_text(["good"] * 10)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 50)")
    expect(page.locator("#cautions")).to_be_hidden()

    page.select_option("#measure", label="cells_count")
    expect(page.locator("#dots text").first).to_have_text("AMY: Amygdala")
    page.fill("#search", "striat")
    page.click("#tree tr")
    cells = page.locator("#tree td").all_inner_texts()
    assert float(cells[1].replace(",", "")) == pytest.approx(float(rows["STR"]["mean_a"]), 1e-3)
    assert float(cells[5]) == pytest.approx(float(rows["STR"]["p"]), 0.05)

    tips = [dot.find(f"{SVG}title").text for dot in saved_figure(page, "dots").iter(f"{SVG}circle")]
    counts = [float(tip.split(": ")[1].replace(",", "")) for tip in tips]
    assert len(counts) == 30
    assert np.mean(counts[-5:]) == pytest.approx(float(rows["STR"]["mean_b"]))
    dots = list(saved_figure(page, "volcano").iter(f"{SVG}circle"))
    assert len(dots) == sum(bool(row["p"]) for row in rows.values())
    assert min(dots, key=lambda dot: float(dot.get("cy")))[0].text.startswith("AMY")

    expect(page.locator("#sections image")).to_have_count(12)
    assert coloured_sections(saved_figure(page, "sections")) == [5, 6]
    page.select_option("#layer", label="Mean of treated")
    expect(page.locator("#sections text").first).to_contain_text("Mean of treated")
    assert len(coloured_sections(saved_figure(page, "sections"))) == 12
    page.locator("#sections image").nth(6).hover()
    expect(page.locator("#pointer")).to_contain_text("Thalamus")


def test_names_stay_text_and_too_few_animals_are_explained(pellucid, page, demo_study, tmp_path):
    folder = shutil.copytree(demo_study, tmp_path / "study")
    config = yaml.safe_load((folder / "study.yaml").read_text())
    config["specimens"]["control1"]["group"] = AWKWARD
    (folder / "study.yaml").write_text(yaml.safe_dump(config))
    pellucid("compare", "comparison", "study.yaml", cwd=folder)
    page.goto((folder / "comparison/report.html").as_uri())
    expect(page.locator("#cautions li").last).to_contain_text(f"{AWKWARD} has fewer than 3")
    expect(page.locator("#volcano")).to_contain_text("No region has a p value")
    expect(page.locator("#sections image")).to_have_count(12)
    page.select_option("#pair", label="treated against control")
    page.select_option("#measure", label="cells_count")
    expect(page.locator("#tree tr").first).to_contain_text("Amygdala")
    expect(page.locator("#bold")).to_have_count(0)


def test_every_figure_saves_and_the_page_leads_to_each_animal(page, demo_study):
    page.goto((demo_study / "comparison/report.html").as_uri())
    expect(page.locator("#sections text").first).to_contain_text("cells_per_mm3: Clusters")
    expect(page.locator("#clusters tbody tr").first).to_contain_text("AMY")
    expect(page.locator("#methods-text")).to_contain_text("1000 permutations")
    with open(demo_study / "study/control1/regions.csv", newline="") as file:
        cells = int(next(csv.DictReader(file))["cells_total_count"])
    expect(page.locator("#totals tbody tr").first).to_contain_text(f"{cells:,}")

    page.select_option("#measure", label="cells_per_mm3")
    areas = [path for path in saved_figure(page, "coloured").iter(f"{SVG}path") if len(path)]
    reddest = min(areas, key=lambda path: int(path.get("fill")[:-1].split(",")[2]))
    assert reddest[0].text.startswith("AMY")
    words = {text.text for text in saved_figure(page, "matrix").iter(f"{SVG}text")}
    assert {"AMY", "treated5", "control"} <= words
    for name in ("volcano", "dots", "coloured", "matrix", "sections"):
        with page.expect_download() as download:
            page.click(f"[data-saves-png={name}]")
        picture = Image.open(download.value.path())
        assert picture.width > 1400 and len(picture.getcolors(10**6)) > 50

    page.click("#totals a")
    assert page.url == (demo_study / "study/control1/report.html").as_uri()


def test_a_tables_page_shows_each_kind_of_term(pellucid, page, tmp_path):
    random = np.random.default_rng(1)
    with open(tmp_path / "counts.csv", "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["specimen", "group", "dose", AWKWARD, "name", "hemisphere", "count"])
        for i, region, side in np.ndindex(10, 8, 2):
            animal = [f"{AWKWARD}{i}", "ab"[i % 2], i * i, AWKWARD]
            table.writerow([*animal, f"<i>{region}", "lr"[side], random.poisson(100 + 50 * side)])
    pellucid("compare", "out", "counts.csv", "--model", "~ group * hemisphere + dose", cwd=tmp_path)
    page.goto((tmp_path / "out/report.html").as_uri())
    expect(page.locator("#maps")).to_be_hidden()
    expect(page.locator("#totals td").first).to_have_text(f"{AWKWARD}0")
    for term, dots in enumerate([20, 10, 10, 20]):
        page.select_option("#pair", index=term)
        expect(page.locator("#dots circle")).to_have_count(dots)
        expect(page.locator("#tree tr")).to_have_count(8)
    expect(page.locator("#bold, #tree td > i:not(.swatch)")).to_have_count(0)


def test_the_sections_can_be_chosen(pellucid, page, demo_study, tmp_path):
    folder = shutil.copytree(demo_study, tmp_path / "study")
    one = ("--set", "atlas.bregma_um=[4800, 0, 5700]", "--set", "specimens=two.csv")
    rows = (f"{name}1,{name},animals/{name}1.tif\n" for name in ("control", "treated"))
    (folder / "two.csv").write_text("name,group,path\n" + "".join(rows))
    pellucid("run", "study.yaml", *one, cwd=folder)
    pellucid(
        "compare", "out", "study.yaml", *one, "--set", "compare.sections_mm=0.8,-1.6", cwd=folder
    )
    page.goto((folder / "out/report.html").as_uri())
    expect(page.locator("#sections image")).to_have_count(2)
    expect(page.locator("#coloured")).to_contain_text("bregma −1.6 mm")
