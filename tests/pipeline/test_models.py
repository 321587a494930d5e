"""`compare` on tables of counts, against R's limma and closed forms."""

import io
import json

import numpy as np
import pytest
from flow_support import read_rows, run_r, write_rows

REGIONS = 60
ANIMALS = [
    {
        "specimen": f"m{i:02}",
        "group": ["control", "treated"][i % 2],
        "sex": "fm"[i // 2 % 2],
        "batch": 1 + i // 6,
        "pair": 1 + i // 2,
        "diet": "abc"[i % 3],
        "freezing": round(10 + 7.3 * (i * i % 11), 1),
    }
    for i in range(16)
]


def simulated(sides=("total",), batch_effect=1.7, animal_spread=0.05):
    """Regions of 10 to 5000 cells with unequal variances. The first five differ."""
    random = np.random.default_rng(1)
    usual = np.exp(random.uniform(2.5, 8.5, REGIONS))
    spread = 0.2 * np.sqrt(6 / random.chisquare(6, REGIONS))
    rows = []
    for animal in ANIMALS:
        level = batch_effect ** animal["batch"] * np.exp(random.normal(0, animal_spread))
        planted = np.where((np.arange(REGIONS) < 5) & (animal["group"] == "treated"), 3, 1)
        for side in sides:
            counts = random.poisson(level * planted * usual * np.exp(random.normal(0, spread)))
            rows += [
                animal | {"acronym": f"R{i:02}", "hemisphere": side, "cells_count": count}
                for i, count in enumerate(counts)
            ]
    return rows


@pytest.fixture
def compared(pellucid, tmp_path):
    """Gives the rows of regions.csv, or None, and the messages."""

    def run(table, *options, status=0):
        write_rows(tmp_path / "counts.csv", table)
        done = pellucid("compare", "out", "counts.csv", *options, cwd=tmp_path, status=status)
        return None if status else read_rows(tmp_path / "out/regions.csv"), done.stderr

    return run


LIMMA = """
    table <- transform(read.csv("counts.csv"), batch = factor(batch), pair = factor(pair))
    table$unit <- paste(table$specimen, table$hemisphere)
    y <- log2(tapply(table$cells_count, list(table$acronym, table$unit), c) + 0.5)
    units <- table[match(colnames(y), table$unit), ]
    fit <- limma::eBayes(limma::lmFit(y, model.matrix({model}, units)), trend = TRUE)
    for (term in c({terms})) {{
        found <- limma::topTable(fit, term, Inf, sort.by = "none", confint = TRUE)
        columns <- found[c("logFC", "CI.L", "CI.R", "P.Value", "adj.P.Val")]
        write.table(columns, row.names = FALSE, col.names = FALSE)
    }}
"""


@pytest.mark.parametrize(
    "model, terms, in_r",
    [
        ("~ group * sex + batch", ["grouptreated", "sexm", "grouptreated:sexm", "batch3"], None),
        ("~ group + pair", ["grouptreated"], None),
        ("~ freezing + batch", ["freezing"], None),
        ("~ sex / group + scale(freezing)", ["sexm:grouptreated", "scale(freezing)"], None),
        ("~ hemisphere", ["hemisphereright"], "~ hemisphere + specimen"),
    ],
)
def test_effects_intervals_and_p_are_limmas(compared, tmp_path, model, terms, in_r):
    table = simulated(("left", "right")) if in_r else simulated()
    if not in_r:
        table[7]["cells_count"] = table[200]["cells_count"] = "NA"
    rows, _ = compared(table, "--model", model)
    script = LIMMA.format(model=in_r or model, terms=", ".join(map(json.dumps, terms)))
    expected = np.loadtxt(io.StringIO(run_r(script, cwd=tmp_path)))
    columns = ("log2_ratio", "ci_low", "ci_high", "p", "q")
    ours = np.array(
        [[float(row[c]) for c in columns] for term in terms for row in rows if row["term"] == term]
    )
    assert ours.shape == (REGIONS * len(terms), 5)
    np.testing.assert_allclose(ours[:, :3], expected[:, :3], rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(ours[:, 3:], expected[:, 3:], rtol=1e-3)


def found_in(rows):
    return {row["acronym"] for row in rows if row["group_b"] and float(row["q"] or 1) < 0.05}


def test_a_batch_hides_differences_until_it_is_in_the_model(compared):
    table, planted = simulated(batch_effect=3), {f"R{i:02}" for i in range(5)}
    rows, log = compared(table)
    assert not found_in(rows)
    assert "The trait 'batch' explains" in log and "'~ group + batch'" in log
    assert "'sex'" not in log
    rows, log = compared(table, "--model", "~ group + batch")
    assert found_in(rows) == planted
    assert "Warning" not in log

    table = simulated(animal_spread=1)
    rows, log = compared(table, "--model", "~ group + batch")
    assert "--normalise median" in log
    rows, _ = compared(table, "--model", "~ group + batch", "--normalise", "median")
    assert found_in(rows) == planted


def test_later_groups_are_held_against_each_other(compared):
    table = [row | {"group": row["diet"]} for row in simulated()]
    rows, _ = compared(table, "--model", "~ group + batch")
    effects = {
        (r["group_a"], r["group_b"]): float(r["effect"]) for r in rows if r["acronym"] == "R09"
    }
    assert effects["b", "c"] == pytest.approx(effects["a", "c"] - effects["a", "b"], abs=1e-5)


def test_the_family_changes_q_and_no_p(compared):
    table = simulated()
    for row in table:
        row["acronym"] = {"R20": "CEA", "R21": "PVT", "R22": "CEAm"}.get(
            row["acronym"], row["acronym"]
        )
    options = ("--model", "~ group + (1 | batch)", "--normalise", "median")
    everything = {row["acronym"]: row["p"] for row in compared(table, *options)[0]}
    rows, _ = compared(table, *options, "--regions", "summary")
    assert {row["acronym"]: row["p"] for row in rows} == {k: everything[k] for k in ("CEA", "PVT")}
    low, high = sorted(float(row["p"]) for row in rows)
    assert sorted(float(row["q"]) for row in rows) == pytest.approx([min(2 * low, high), high])


def test_sides_that_the_atlas_draws_unlike_are_not_held_against_each_other(compared):
    table = simulated(("left", "right"))
    for row in table:
        is_wider = (row["acronym"], row["hemisphere"]) == ("R30", "right")
        row |= {
            "atlas_volume_mm3": 1 + is_wider,
            "cells_count": row["cells_count"] * (1 + is_wider),
        }
    rows, _ = compared(table, "--model", "~ hemisphere")
    assert {(row["acronym"], row["p"], row["note"]) for row in rows if row["note"]} == {
        ("R30", "", "its two sides differ in the atlas")
    }


def test_a_zero_on_one_side_makes_no_difference_between_the_sides(compared):
    random = np.random.default_rng(2)
    table = [
        animal
        | {"acronym": f"R{i}", "hemisphere": side}
        | {"signal": random.normal(100, 3) * (3 if (i, side) == (1, "right") else 1)}
        for animal in ANIMALS
        for i in range(10)
        for side in ("left", "right")
    ]
    table[0]["signal"], table[1]["signal"] = 0, "NA"
    rows, _ = compared(table, "--model", "~ hemisphere")
    assert [row["acronym"] for row in rows if float(row["q"]) < 0.05] == ["R1"]
    assert float(rows[0]["effect"]) == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("model", [[], ["--model", "~ group * sex"]])
@pytest.mark.parametrize("by_name", [True, False])
def test_leaving_out_the_first_animals_keeps_the_references(compared, model, by_name):
    gone = ("m00", "m01", "m02")
    table = [
        row | {"verdict": "failed" if row["specimen"] in gone and not by_name else "good"}
        for row in simulated(batch_effect=1)
    ]
    names = [word for name in gone for word in ("--exclude", name)] if by_name else []
    rows, _ = compared(table, *model, *names)
    terms = ["grouptreated", "sexm", "grouptreated:sexm"] if model else ["grouptreated"]
    assert [row["term"] for row in rows if row["acronym"] == "R00"] == terms
    assert float(rows[0]["effect"]) > 1
    # Beside the interaction, the means are those of the females.
    assert (rows[0]["n_a"], rows[0]["n_b"]) == (("3", "3") if model else ("6", "7"))


@pytest.mark.parametrize("is_whole_brain", [True, False])
def test_a_root_is_the_total_only_if_it_holds_the_rest(compared, tmp_path, is_whole_brain):
    table = simulated()
    sums = [sum(row["cells_count"] for row in table[i * REGIONS :][:REGIONS]) for i in range(16)]
    table += [
        table[i * REGIONS] | {"acronym": "root", "cells_count": 7 + is_whole_brain * total}
        for i, total in enumerate(sums)
    ]
    compared(table)
    totals = [int(row["cells_count_total"]) for row in read_rows(tmp_path / "out/specimens.csv")]
    assert totals == [7 + total for total in sums]


def test_a_total_that_stands_in_for_the_median_is_named(compared, tmp_path):
    _, log = compared([r for r in simulated() if r["acronym"] < "R04"], "--normalise", "median")
    assert "cells_count is normalised by its total" in log
    methods = json.loads((tmp_path / "out/comparison.json").read_text())["methods"]
    assert "divided by its total" in methods and "median" not in methods


def test_row_numbers_and_merged_cells_are_no_measures(compared, tmp_path):
    table = [
        {"X": i + 1, "wheel_run": "" if i % REGIONS else row["freezing"], "Status": "well"} | row
        for i, row in enumerate(simulated())
    ]
    rows, _ = compared(table, "--model", "~ wheel_run")
    assert {(row["measure"], row["term"]) for row in rows} == {("cells_count", "wheel_run")}
    assert read_rows(tmp_path / "out/values.csv")[0]["trait_Status"] == "well"


def test_a_total_counts_no_region_twice(compared, tmp_path):
    table = [
        animal | {"structure_id": id_, "parent_id": parent, "cells_count": count}
        for i, animal in enumerate(ANIMALS[:4])
        for id_, parent, count in [(1, "", 100 * 2**i), (2, 1, 30), (3, 2, 10 + i)]
    ]
    compared(table, "--normalise", "total")
    animals = read_rows(tmp_path / "out/specimens.csv")
    assert [row["cells_count_total"] for row in animals] == ["100", "200", "400", "800"]
    levels = [float(row["cells_count_level"]) for row in animals]
    assert levels == pytest.approx([2 ** (i - 1.5) for i in range(4)])
    values = [row for row in read_rows(tmp_path / "out/values.csv") if row["structure_id"] == "2"]
    assert [float(row["cells_count"]) for row in values] == pytest.approx(np.divide(30, levels))


def test_a_table_from_a_german_spreadsheet_gives_the_same(pellucid, compared, tmp_path):
    table = [row | {"signal": row["cells_count"] / 8} for row in simulated()]
    options = ("--model", "~ freezing + group", "--exclude", "m03")
    expected, _ = compared(table, *options)
    assert {(row["measure"], row["n"]) for row in expected} == {
        ("cells_count", "15"),
        ("signal", "15"),
    }
    local = [
        {
            key.title() if key in ("specimen", "group") else key: str(v).replace(".", ",")
            for key, v in row.items()
        }
        for row in table
    ]
    write_rows(tmp_path / "local.csv", local, delimiter=";")
    pellucid("compare", "out", "local.csv", *options, cwd=tmp_path)
    assert read_rows(tmp_path / "out/regions.csv") == expected
    assert read_rows(tmp_path / "out/specimens.csv")[-1]["used"] == "no"


@pytest.mark.parametrize(
    "change, options, expected",
    [
        (lambda row, i: {"batch": row["group"]}, ["--model", "~ group + batch"], "confounded"),
        (lambda row, i: {"sex": ""} if i < REGIONS else {}, ["--model", "~ sex"], "'m00' lacks"),
        (lambda row, i: {"sex": "F"} if i < REGIONS else {}, ["--model", "~ sex"], "only in case"),
        (
            lambda row, i: {"acronym": "R00"} if i == 1 else {},
            [],
            "line 3: 'm00' has 'R00' already",
        ),
        (lambda row, i: {"group": "other"} if i == 5 else {}, [], "line 7: 'm00' is in the group"),
        (lambda row, i: {"cells_count": "12?"} if i == 9 else {}, [], "line 11: '12?'"),
        (
            lambda row, i: {"batch": "1.0"} if i < REGIONS else {},
            ["--model", "~ batch"],
            "spelling",
        ),
        (lambda row, i: {"sex": "\uff46"} if i < REGIONS else {}, ["--model", "~ sex"], "spelling"),
        (
            lambda row, i: {"freezing": 0} if i == 3 else {},
            ["--model", "~ freezing"],
            "line 5: the",
        ),
        (lambda row, i: {}, ["--model", "~ hemisphere"], "lacks rows for one side"),
        (lambda row, i: {"cells_count": -1} if i == 9 else {}, [], "line 11: cells_count is -1"),
        (lambda row, i: {}, ["--model", "~ hemisphere / group"], "Join them with *"),
        (lambda row, i: {}, ["--model", "~ group / hemisphere"], "Join them with *"),
        (lambda row, i: {}, ["--exclude", "m99"], "'m99' is to be left out"),
        (lambda row, i: {}, ["--regions", "R00,nowhere"], "no structure 'nowhere'"),
        (lambda row, i: {}, ["--regions", "summary"], "Allen's summary structures"),
        (lambda row, i: {}, ["--measures", "fos_count"], "It has: cells_count"),
    ],
)
def test_mistakes_leave_no_folder(compared, tmp_path, change, options, expected):
    table = [row | change(row, i) for i, row in enumerate(simulated())]
    assert expected in compared(table, *options, status=2)[1]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("column", ["group", "sex"])
def test_an_accent_in_two_encodings_makes_no_second_level(compared, column):
    def table(first, second):
        return [
            row | {column: [first, second][i // REGIONS % 2]} for i, row in enumerate(simulated())
        ]

    model = ("--model", f"~ {column}")
    assert "Spell them alike" in compared(table("l\u00e9s", "le\u0301s"), *model, status=2)[1]
    for other in ("les", "le\u0300s"):
        assert compared(table("le\u0301s", other), *model)[0]


def test_a_batch_that_equals_the_group_is_named_without_a_model(compared):
    _, log = compared([row | {"batch": row["group"][0]} for row in simulated()])
    assert "No batch holds both of control and treated" in log


def test_the_table_is_never_written_over(pellucid, tmp_path):
    before = write_rows(tmp_path / "values.csv", simulated()).read_bytes()
    assert "the input" in pellucid("compare", tmp_path, tmp_path / "values.csv", status=2).stderr
    assert (tmp_path / "values.csv").read_bytes() == before
