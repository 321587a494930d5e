"""`segment` and `tracks` as keys, on the demo of tracing."""

import json
import re
import shutil

import numpy as np
import pytest
import tifffile
import yaml
from flow_support import configure, read_rows, save, save_points, steps_run, warnings_of, write_rows
from scipy import ndimage

TRACER_UM = np.array([60, 140 / 3, 50])
VOXEL_MM3 = TRACER_UM.prod() * 1e-9


@pytest.fixture
def folder(demo_tracing, tmp_path):
    return shutil.copytree(demo_tracing, tmp_path / "demo")


def rerun(pellucid, folder, status=0, ranks=1, **sections):
    config = configure(folder, "tracing.yaml", **sections)
    return pellucid("run", config, status=status, ranks=ranks)


def table(folder, name="regions.csv"):
    return read_rows(folder / "results-tracing" / name)


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def summary(folder):
    return json.loads((folder / "results-tracing" / "summary.json").read_text())


def test_the_demo_finds_what_it_planted(demo_tracing):
    printed = (demo_tracing / "printed.txt").read_text()
    (volume, true_volume), (length, true_length), *entries = np.array(
        re.findall(r"([\d.]+) +([\d.]+)$", printed, re.MULTILINE), float
    )
    assert volume == pytest.approx(true_volume, rel=0.15)
    assert length == pytest.approx(true_length, rel=0.15)
    assert len(entries) >= 8
    assert np.abs(np.diff(entries)).max() < 100
    site = summary(demo_tracing)["segment"]["site"]
    assert (site["side"], site["centre"]["acronym"], site["objects"]) == ("right", "STR", 1)


def test_the_columns_are_numpys_sums_over_the_exported_masks(pellucid, folder):
    before = table(folder)
    keys = {"segments": True, "labels": ["tiff"], "hemispheres": True}
    process = rerun(pellucid, folder, export=keys, ranks=2)
    assert not any(step.startswith("segment") for step in steps_run(process))
    results = folder / "results-tracing"
    axons, site, labels, sides = (
        tifffile.imread(results / f"{name}.tif")
        for name in (
            "segments/axons_mask",
            "segments/site_mask",
            "channels/gfp/labels",
            "channels/gfp/hemispheres",
        )
    )
    injected_mm3 = np.count_nonzero(site[labels > 0]) * VOXEL_MM3
    outside, inside = (axons > site), site > 0
    parents = {row["parent_id"] for row in before}
    for row in (row for row in before if row["structure_id"] not in parents):
        region = labels == int(row["structure_id"])
        for side, name in enumerate(("left", "right"), 1):
            axons_mm3, site_mm3 = (
                np.count_nonzero(sides[region & mask] == side) * VOXEL_MM3
                for mask in (outside, inside)
            )
            expected = {
                "axons_{}_mm3": axons_mm3,
                "axons_{}_per_injection": axons_mm3 / injected_mm3,
                "site_{}_share": site_mm3 / injected_mm3,
                "axons_{}_tissue_mm3": float(row[f"gfp_{name}_tissue_mm3"]) - site_mm3,
                "axons_{}_fraction": axons_mm3 / float(row[f"axons_{name}_tissue_mm3"]),
            }
            for key, value in expected.items():
                assert float(row[key.format(name)]) == pytest.approx(value, 1e-4), (
                    key,
                    row["name"],
                )
    brain = before[0]
    assert 0 < float(brain["axons_left_length_um"]) < float(brain["axons_right_length_um"]) / 4
    in_map = np.nansum(tifffile.imread(results / "segments" / "site_fraction.tif")) * 0.16**3
    assert in_map == pytest.approx(injected_mm3 / float(brain["total_volume_ratio"]), rel=0.25)


def test_ranks_make_the_same_table_and_released_columns_come_first(pellucid, folder):
    before = table(folder)
    shutil.rmtree(folder / "results-tracing" / "store" / "segments")
    (folder / "results-tracing" / "regions.csv").unlink()
    assert steps_run(rerun(pellucid, folder, ranks=3))[:2] == ["segment axons", "segment site"]
    assert table(folder) == before

    config = yaml.safe_load((folder / "tracing.yaml").read_text())
    del config["segment"]
    (folder / "tracing.yaml").write_text(yaml.safe_dump(config))
    rerun(pellucid, folder)
    plain = list(table(folder)[0])
    assert list(before[0])[: len(plain)] == plain


def test_a_changed_injection_redoes_what_rests_on_it(pellucid, folder, tmp_path):
    site = {"channel": "gfp", "threshold": 700, "width_um": 1000}
    steps = steps_run(rerun(pellucid, folder, segment={"site": site}))
    assert [step for step in steps if step.startswith(("segment", "export tracks"))] == [
        "segment site"
    ]
    assert not (folder / "results-tracing" / "cells" / "site.csv").exists()
    fresh = shutil.copytree(folder, tmp_path / "fresh")
    pellucid("run", fresh / "tracing.yaml", "--from", "export")
    assert table(folder) == table(fresh)
    maps = [of / "results-tracing" / "segments" / "axons_fraction.tif" for of in (folder, fresh)]
    np.testing.assert_array_equal(*map(tifffile.imread, maps))


def test_a_given_mask_and_its_objects_serve_as_points(pellucid, folder):
    mask = np.zeros((47, 101, 79), bool)
    mask[20:23, 50:53, 30:33] = mask[20:22, 60:62, 50:52] = mask[0, 0, 0] = True
    save(folder / "mask.tif", 2 - mask, "u1")
    process = rerun(
        pellucid,
        folder,
        channels={"ilastik": "mask.tif"},
        segment={"plaques": {"mask": "ilastik", "label": 1, "shape": "blobs"}},
        points={"large": {"from": "plaques", "where": "volume_um3 > 5e7"}},
    )
    assert [step for step in steps_run(process) if step.startswith("segment")] == [
        "segment plaques"
    ]
    brain = table(folder)[0]
    assert float(brain["plaques_total_mm3"]) == pytest.approx(35 * 0.18 * 0.14 * 0.15)
    assert (brain["plaques_total_count"], brain["large_left_count"]) == ("2", "1")
    assert float(brain["large_total_fraction"]) == 0.5
    assert [table(folder, "points/large.csv")[0][axis] for axis in "zyx"] == [
        "21.000",
        "51.000",
        "31.000",
    ]


def test_sites_lie_along_the_track_at_the_stated_scale(pellucid, folder):
    entry = {"path": "tracing/clicks.csv", "sites_um": 100, "length_um": 5000, "tip_um": 200}
    tracks = {"given": entry | {"tissue_scale": 0.8}, "read": entry | {"inserted_um": 4000}}
    process = rerun(pellucid, folder, tracks=tracks)
    assert "export regions.csv" not in steps_run(process)
    regions, sites = table(folder, "tracks/given.csv"), table(folder, "tracks/given_sites.csv")
    entries, exits, depths = (
        column(regions, "entry_um"),
        column(regions, "exit_um"),
        column(sites, "depth_um"),
    )
    np.testing.assert_array_equal([0, *exits[:-1]], entries)
    np.testing.assert_allclose(column(regions, "corrected_exit_um"), exits / 0.8, atol=0.1)
    np.testing.assert_allclose(depths, exits[-1] - 0.8 * np.arange(200, 5200, 100), atol=0.1)
    places_um = np.column_stack([column(sites, axis) for axis in "zyx"]) * [180, 140, 150]
    np.testing.assert_allclose(np.linalg.norm(np.diff(places_um, axis=0), axis=1), 80, atol=0.5)
    for site, depth in zip(sites, depths, strict=True):
        if float(site["to_border_um"]) > 3:
            expected = regions[np.searchsorted(exits, depth)]["acronym"] if depth > 0 else ""
            assert site["acronym"] == expected
        assert float(site["uncertainty_um"]) > 0
    assert table(folder, "tracks/read.csv")[-1]["corrected_exit_um"] == "4000"

    save_points(folder / "sites.csv", places_um / [180, 140, 150])
    pellucid(
        "points",
        folder / "tracing.yaml",
        folder / "sites.csv",
        folder / "mapped.csv",
        "--to",
        "atlas",
    )
    np.testing.assert_allclose(
        column(read_rows(folder / "mapped.csv"), "dv"), column(sites, "dv"), atol=0.5
    )


def test_a_bent_track_is_followed_by_its_dye_or_by_clicks_in_any_order(pellucid, folder):
    along = np.linspace(0, 1, 400)
    way = np.column_stack([24 + 66 * along, 140 + 14 * np.sin(np.pi * along), 72 + 12 * along])
    dye = np.zeros((141, 303, 237), "f4")
    dye[tuple(np.rint(way).astype(int).T)] = dye[30:60, 200, 160] = 1
    save(folder / "dye.tif", ndimage.binary_dilation(dye), "u1")
    save_points(folder / "bent.csv", way[[200, 399, 0, 100, 300, 50, 350]])
    save_points(folder / "other.csv", [[32, 201, 160], [55, 199, 161]])
    common = {"fit": "spline", "sites_um": 200}
    process = rerun(
        pellucid,
        folder,
        channels={"dii": {"path": "dye.tif", "align": "gfp"}},
        segment={"dye": {"mask": "dii"}},
        tracks={
            "dyed": common | {"segment": "dye"},
            "clicked": common | {"path": "bent.csv", "channel": "dii"},
            "straight": {"path": "bent.csv", "channel": "dii"},
            "other": {"path": "other.csv", "segment": "dye", "sites_um": 200},
        },
    )
    for name in ("dyed", "clicked"):
        sites = table(folder, f"tracks/{name}_sites.csv")
        places = np.column_stack([column(sites, axis) for axis in "zyx"])
        away_um = np.linalg.norm((places[:, None] - way) * TRACER_UM, axis=2)
        assert away_um.min(1).max() < 100, name
        assert away_um[0, -1] < 100, name
    assert column(table(folder, "tracks/other_sites.csv"), "y") == pytest.approx(200, abs=0.1)
    assert any("tracks.straight lie" in line for line in warnings_of(process))
    assert not (folder / "results-tracing" / "tracks" / "straight_sites.csv").exists()


def test_what_is_excluded_moves_no_surface_and_no_gap_cuts_off_a_clicked_tip(pellucid, folder):
    depth_um = summary(folder)["tracks"]["probe1"]["depth_um"]
    excluded, dye = np.zeros((2, 47, 101, 79), "u1")
    excluded[:12, 41:50, 20:30] = excluded[18:27, 65:72, 48:59] = 1
    way = np.linspace((8, 45, 24), (28, 48.5, 28.5), 200)
    dye[tuple(np.rint(np.vstack([way[:100], way[155:]])).astype(int).T)] = 1
    save(folder / "excluded.tif", excluded, "u1")
    save(folder / "dye.tif", dye, "u1")
    save_points(folder / "ends.csv", way[[10, -1]])
    save_points(folder / "rising.csv", [[26, 55, 12], [20, 55, 30]])
    tracks = {
        "gap": {"segment": "dye", "path": "ends.csv"},
        "rising": {"path": "rising.csv"},
        "told": {"path": "rising.csv", "tip": "last"},
    }
    process = rerun(
        pellucid,
        folder,
        specimen={"exclude_mask": "excluded.tif"},
        channels={"dii": "dye.tif"},
        segment={"dye": {"mask": "dii"}},
        tracks=tracks,
    )
    found = summary(folder)["tracks"]
    assert table(folder, "tracks/probe1.csv")[0]["structure_id"] == "0"
    assert found["probe1"]["depth_um"] == pytest.approx(depth_um, abs=100)
    assert found["gap"]["depth_um"] == pytest.approx(depth_um, abs=200)
    warned = "\n".join(warnings_of(process))
    assert "tracks.rising is taken to enter" in warned and "tracks.told" not in warned
    assert "of what 'site' marks has a label" in warned


def test_a_mask_must_move_with_its_channel(pellucid, folder):
    channels = {"gfp": {"path": "tracing/gfp.tif", "align": True}, "mask": "tracing/gfp.tif"}
    segment = {"given": {"channel": "gfp", "mask": "mask"}}
    process = rerun(pellucid, folder, status=2, channels=channels, segment=segment)
    assert "Set channels.mask.align to gfp" in process.stderr


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ("segment.axons.width_um=20", "segment.axons.width_um is 20 µm, too small"),
        ("segment.new={channel: gfp}", "must say what to look for"),
        ("segment.gfp={threshold: 5}", "the name 'gfp' is used twice"),
        ("segment.tissue={threshold: 5}", "tissue_mm3, which mean something else"),
        ("segment.new={mask: mask.h5}", "not one of `channels`"),
        ("segment.axons.injection=axons", "must name another entry"),
        ("segment.axons.scribbles=tracing/clicks.csv", "label"),
        ("tracks.new={sites_um: 20}", "needs the `path`"),
        ("tracks.new={path: tracing/clicks.csv, length_um: 900}", "sites_um is missing"),
        ("tracks.probe1_sites={segment: site}", "the same file as another track"),
        ("tracks.probe1.path=far.csv", "line 3: z, y, x = 4000, 5, 5 is no place in the stack"),
        ("tracks.probe1.path=one.csv", "Click along the track"),
    ],
)
def test_mistakes_are_refused_before_any_work(pellucid, folder, change, cure):
    save_points(folder / "far.csv", [[5, 5, 5], [4000, 5, 5]])
    save_points(folder / "one.csv", [[5, 5, 5]])
    process = pellucid("run", "tracing.yaml", "--set", change, status=2, cwd=folder)
    assert cure in process.stderr
    assert steps_run(process) == []


def test_all_against_nothing_is_a_large_ratio(pellucid, tmp_path):
    rows = [
        {"specimen": f"{group}{i}", "group": group, "acronym": region}
        | dict.fromkeys(
            ["axons_mm3", "axons_fraction"], (1 + i / 10) * (group == "t" or region == "A")
        )
        for group in "ct"
        for i in range(4)
        for region in "AB"
    ]
    write_rows(tmp_path / "all.csv", rows)
    pellucid("compare", "out", "all.csv", "--model", "~ group", cwd=tmp_path)
    found = [row for row in read_rows(tmp_path / "out" / "regions.csv") if row["acronym"] == "B"]
    assert len(found) == 2 and all(7 < ratio < 8 for ratio in column(found, "log2_ratio"))


@pytest.mark.slow
def test_a_study_learns_once_and_is_collected_compared_and_drawn(pellucid, folder):
    """Its animals are one brain, imaged at other gains. The treated lack the fibre that crosses."""
    gfp = tifffile.imread(folder / "tracing" / "gfp.tif")
    smooth = ndimage.uniform_filter(gfp[58:68], (1, 2, 2))
    strokes = [(64, y, x, 1 + (smooth[6, y, x] > 230)) for y, x in np.ndindex(230, 190)]
    np.savetxt(folder / "strokes.csv", strokes, "%d", ",", header="z,y,x,label", comments="")
    config = yaml.safe_load((folder / "tracing.yaml").read_text())
    config["segment"]["axons"]["scribbles"] = "strokes.csv"
    config["channels"]["gfp"]["path"] = "{name}.tif"
    config["specimens"] = {}
    for number, name in enumerate(("c1", "c2", "t1", "t2")):
        image = gfp.copy()
        if name[0] == "t":
            image[58:72, 178:200, 60:110] = gfp[58:72, 178 - 30 : 200 - 30, 60:110]
        save(folder / f"{name}.tif", image * (1 + 0.4 * number))
        config["specimens"][name] = {"group": name[0]}
        shutil.copytree(folder / "results-tracing", folder / "study" / name)
    shutil.copytree(
        folder / "results-tracing" / "store", folder / "study" / "store", ignore=only_the_atlas
    )
    config |= {"output": "study", "compare": {"permutations": 0}}
    (folder / "study.yaml").write_text(yaml.safe_dump(config))
    assert pellucid("run", "study.yaml", cwd=folder).stderr.count("painted on 'c1'") == 4

    pellucid("collect", "all.csv", "study.yaml", cwd=folder)
    rows = [row for row in read_rows(folder / "all.csv") if row["acronym"] == "brain"]
    ipsi, contra = (
        column([row for row in rows if row["hemisphere"] == side], "axons_mm3")
        for side in ("ipsi", "contra")
    )
    assert ipsi == pytest.approx(ipsi[0], rel=0.1)
    assert contra[2:].max() < 0.3 * contra[:2].min()

    for source, output in ("study.yaml", "comparison"), ("all.csv", "of-table"):
        pellucid("compare", output, source, cwd=folder)
        measures = {row["measure"] for row in read_rows(folder / output / "regions.csv")}
        assert {"axons_fraction", "axons_mm3", "axons_length_um", "axons_per_injection"} < measures
        assert {"site_share", "site_count"} < measures
    assert (folder / "comparison" / "maps" / "axons_fraction" / "mean_t.tif").exists()
    for results, measure, style, unit in [
        ("comparison", "axons_length_um", "dots", "µm"),
        ("comparison", "axons_per_injection", "map", "axons_fraction"),
        ("of-table", "axons_fraction", "dots", "share of the tissue"),
        ("study/c1", "axons_mm3", "map", "share of the tissue"),
        ("study/c1", "site_share", "regions", "share of the whole"),
    ]:
        options = ["--measure", measure, "--style", style, "--regions", "STR,TH"]
        pellucid(
            "figure", results, "figure.svg", *options[: 6 if style == "dots" else 4], cwd=folder
        )
        assert unit in (folder / "figure.svg").read_text()


def only_the_atlas(folder, names):
    return [name for name in names if "atlas" not in name and name != "records"]
