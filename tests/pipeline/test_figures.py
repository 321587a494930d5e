"""`figure`: what it draws is what the tables say, and names stay text."""

import re
import struct
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from flow_support import read_rows, write_rows

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = '<b>&"ü'


def texts_of(file):
    return [text.text for text in ElementTree.parse(file).iter(f"{SVG}text")]


def titled_shapes(file):
    """Each one's title, its fill and its corners."""
    for path in ElementTree.parse(file).iter(f"{SVG}path"):
        if len(path):
            corners = np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(-1, 2)
            yield path[0].text, tuple(bytes.fromhex(path.get("fill")[1:])), corners


def read_png(file):
    """Its width and height, and its dots per metre."""
    data, chunks, at = file.read_bytes(), {}, 8
    while at < len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        body, at = data[at + 8 : at + 8 + length], at + 12 + length
        assert struct.unpack_from(">I", data, at - 4)[0] == zlib.crc32(kind + body)
        chunks[kind] = chunks.get(kind, b"") + body
    return struct.unpack_from(">II", chunks[b"IHDR"]), struct.unpack_from(">I", chunks[b"pHYs"])[0]


def test_a_brains_regions_have_their_own_sides_values(pellucid, demo, tmp_path):
    figure, table = tmp_path / "f.svg", read_rows(demo / "results/regions.csv")
    pellucid("figure", demo / "results", figure, "--measure", "volume_ratio", "--ap", "4800")
    assert {"volume_ratio: demo", "ap 4.8 mm", "STR"} <= set(texts_of(figure))
    striatum = next(row for row in table if row["acronym"] == "STR")
    drawn = [(corners[:, 0].mean(), title) for title, _, corners in titled_shapes(figure)]
    values = [float(title[5:]) for _, title in sorted(drawn) if title.startswith("STR: ")]
    expected = [float(striatum[f"{side}_volume_ratio"]) for side in ("left", "right")]
    assert values == pytest.approx(expected, rel=1e-3)

    words = ("--measure", "specimen_mean", "--style", "map", "--width-mm", "127", "--dpi", "100")
    pellucid("figure", demo / "results", tmp_path / "f.png", *words)
    (width, _), dots_per_metre = read_png(tmp_path / "f.png")
    assert (width, dots_per_metre) == (500, 3937)

    for words, expected in {
        "f.svg --measure cells_count": "Give --measure one of volume_mm3",
        "f.svg --measure fit --bregma 0": "Set atlas.bregma_um",
        "f.svg --measure fit --ap 99000": "outside the atlas",
        "f.svg --measure fit --style dots": "of a comparison",
        "f.svg --measure fit --range 2,1": "from a lower number",
        "f.csv --measure fit": "must end in .svg or .png",
    }.items():
        done = pellucid("figure", demo / "results", *words.split(), cwd=tmp_path, status=2)
        assert expected in done.stderr


def test_a_given_bregma_reaches_points_and_figures(pellucid, demo_copy):
    config = yaml.safe_load((demo_copy / "demo.yaml").read_text())
    config["atlas"]["bregma_um"] = [5000, 400, 5700]
    (demo_copy / "demo.yaml").write_text(yaml.safe_dump(config | {"points": {"p": "points.csv"}}))
    assert "== register" not in pellucid("run", "demo.yaml", cwd=demo_copy).stderr
    for row in read_rows(demo_copy / "results/points/p.csv")[::50]:
        ap, dv, ml = (float(row[axis]) for axis in ("ap", "dv", "ml"))
        ours = [1000 * float(row[f"bregma_{axis}_mm"]) for axis in ("ap", "dv", "ml")]
        assert ours == pytest.approx([5000 - ap, dv - 400, ml - 5700], abs=0.51)
    for name, place in {"a.svg": "--bregma=-1.5", "b.svg": "--ap=6500"}.items():
        pellucid(
            "figure", "results", name, "--measure", "p_count", "--style=map", place, cwd=demo_copy
        )
    assert (demo_copy / "a.svg").read_text() == (demo_copy / "b.svg").read_text()
    assert "bregma −1.5 mm" in texts_of(demo_copy / "a.svg")


def test_names_stay_text_and_dots_stand_at_their_values(pellucid, tmp_path):
    counts = {f"{AWKWARD}{i}": 10 * (i + 1) for i in range(6)}
    table = [
        {"specimen": name, "group": ["-/-", AWKWARD][i // 3], "name": region, "n": count + more}
        for i, (name, count) in enumerate(counts.items())
        for more, region in enumerate([AWKWARD, "=A1"])
    ]
    pellucid("compare", tmp_path / "out", write_rows(tmp_path / "t.csv", table))
    for style in ("matrix", "dots"):
        for ending in ("png", "svg"):
            figure = tmp_path / f"f.{ending}"
            pellucid("figure", tmp_path / "out", figure, "--measure", "n", "--style", style)
        assert {"-/-", AWKWARD, "=A1"} <= set(texts_of(figure))
    heights = {title: corners[:, 1].mean() for title, _, corners in titled_shapes(figure)}
    steps = np.diff([heights[f"{name}: {count}"] for name, count in counts.items()])
    assert steps == pytest.approx([steps[0]] * 5, abs=0.02) and steps[0] < 0


@pytest.mark.slow
def test_a_comparisons_figures_show_what_was_planted(pellucid, demo_study, tmp_path):
    comparison, figure = demo_study / "comparison", tmp_path / "f.svg"
    pellucid("figure", comparison, figure, "--measure", "cells_per_mm3")
    shapes = sorted(titled_shapes(figure), key=lambda shape: shape[1][2] - shape[1][0])
    assert shapes[0][0].startswith("AMY: 1.")
    pellucid("figure", comparison, figure, "--measure", "cells_count", "--style", "map")
    assert "Outlined: clusters with p < 0.05 for the whole brain." in texts_of(figure)
    assert "cells_per_mm3: treated against control" in texts_of(figure)
    clusters = read_rows(comparison / "clusters.csv")
    assert {(row["measure"], row["regions"][:3]) for row in clusters} == {("cells_per_mm3", "AMY")}
    assert {row["hemisphere"] for row in clusters} == {"left", "right"}
