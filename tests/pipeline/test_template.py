"""A study's own template."""

import json
import shutil

import h5py
import numpy as np
import pytest
import yaml
from flow_support import displacement, read_planes, save, steps_run, warnings_of
from scipy import ndimage

pytestmark = pytest.mark.slow

ANIMALS = ("a", "b", "c")
FIRST_FIT, AVERAGE = "register to the atlas alone", "average the animals"
UNTIL_REGISTER = ("--until", "register")


def write_study(folder, demo, names, name="study.yaml", **keys):
    config = yaml.safe_load((demo / "demo.yaml").read_text())
    atlas = config["atlas"]
    atlas |= {key: str(demo / atlas[key]) for key in ("template", "annotation", "ontology")}
    study = {
        "specimen": {key: config["specimen"][key] for key in ("voxel_size_um", "orientation")},
        "atlas": atlas,
        "registration": {"template": "study"},
        "specimens": {each: {"path": f"{each}.tif", "group": each} for each in names},
    }
    (folder / name).write_text(yaml.safe_dump(study | keys))
    return folder / name


@pytest.fixture(scope="module")
def made(pellucid, demo, tmp_path_factory):
    """Three bent copies of the demo's brain, and a stack of noise."""
    folder, random = tmp_path_factory.mktemp("template"), np.random.default_rng(3)
    image = read_planes(demo / "slices").astype(float)
    grid = np.indices(image.shape)
    for number, name in enumerate(ANIMALS):
        bent = grid + 0.8 * np.sin(grid[[1, 2, 0]] / 9 + 2 * number)
        save(folder / f"{name}.tif", ndimage.map_coordinates(image, bent, order=1, mode="nearest"))
    save(folder / "noise.tif", random.normal(200, 30, image.shape))
    config = write_study(folder, demo, [*ANIMALS, "noise"])
    return folder, pellucid("run", config, *UNTIL_REGISTER, status=3)


@pytest.fixture
def study(made, demo, tmp_path):
    folder = shutil.copytree(made[0], tmp_path / "study")
    write_study(folder, demo, ANIMALS)
    return folder


def brightness(folder):
    with h5py.File(folder / "results/template/template.h5") as file:
        return file["brightness"][()]


def record(results, name="transform"):
    with h5py.File(results / f"store/{name}.h5") as file:
        return json.loads(file["record"][0])


def test_a_failed_fit_is_left_out_and_the_rest_use_the_mean(made):
    folder, done = made
    assert any("'noise' is left out of the study's template" in line for line in warnings_of(done))
    assert steps_run(done).count(AVERAGE) == 1
    assert (folder / "results/template/template.png").read_bytes().startswith(b"\x89PNG")
    for name in ANIMALS:
        assert record(folder / "results" / name)["measures"]["template_animals"] == len(ANIMALS)
        assert record(folder / "results" / name)["verdict"] == "good"
    assert record(folder / "results/noise")["verdict"] == "failed"


def test_the_animals_do_not_drift_from_the_atlas(made):
    moves = []
    for name in ANIMALS:
        results = made[0] / "results" / name
        with h5py.File(results / "store/first_transform.h5") as file:
            moves.append(displacement(results) - file["to_specimen"][()])
    drift = np.linalg.norm(np.mean(moves, axis=0), axis=0)
    middle = tuple(slice(n // 4, -n // 4) for n in drift.shape)
    assert 0 < np.median(drift[middle]) < 16  # µm, or a tenth of the atlas's voxel


def test_only_a_changed_animal_makes_a_new_template(pellucid, study):
    config = study / "study.yaml"
    config.write_text(config.read_text().replace("group: a", "group: b"))
    assert steps_run(pellucid("run", config, *UNTIL_REGISTER)) == []

    before = brightness(study)
    shutil.copy(study / "b.tif", study / "c.tif")
    refusal = pellucid("run", config, "--specimen", "a", status=2).stderr
    assert "'c' is not up to date" in refusal and "--until align" in refusal
    steps = steps_run(pellucid("run", config, *UNTIL_REGISTER))
    assert steps == ["ingest specimen", "align", FIRST_FIT, AVERAGE, *["register"] * 3]
    assert np.abs(brightness(study) - before).max() > 0.01


def test_a_template_that_holds_a_removed_animal_is_called_outdated(pellucid, study, demo):
    assert "template" not in pellucid("status", study / "study.yaml").stdout
    config = write_study(study, demo, ANIMALS[:2])
    assert "template is not up to date ('c: " in pellucid("status", config).stdout


def test_a_slip_in_one_animal_replaces_no_result(pellucid, study):
    config, before = study / "study.yaml", brightness(study)
    config.write_text(config.read_text().replace("c.tif", "typo.tif"))
    done = pellucid("run", config, *UNTIL_REGISTER, status=2)
    assert "'c' is part of the study's template" in done.stderr and steps_run(done) == []
    np.testing.assert_array_equal(brightness(study), before)
    assert "typo.tif" in pellucid("run", config, "--specimen", "a", status=2).stderr


def test_compare_tells_of_animals_with_another_template(pellucid, study):
    config = yaml.safe_load((study / "study.yaml").read_text())
    config["registration"]["template"] = "results/template"
    for name, animal in list(config["specimens"].items()):
        animal["group"] = "with"
        config["specimens"][name * 2] = animal | {
            "group": "without",
            "registration": {"template": "atlas"},
        }
    del config["specimens"]["c"], config["specimens"]["cc"]
    (study / "mixed.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", study / "mixed.yaml")
    done = pellucid("compare", study / "out", study / "mixed.yaml")
    assert any("registration.template" in line for line in warnings_of(done))


def test_the_template_makes_no_fit_look_worse(made):
    for name in ANIMALS:
        results = made[0] / "results" / name
        first, final = (
            record(results, file)["measures"] for file in ("first_transform", "transform")
        )
        assert final["fit"] > first["fit"] - 0.05
        assert final["median_uncertainty_um"] < 1.05 * first["median_uncertainty_um"]


def test_a_saved_template_serves_a_single_brain_as_it_did_the_study(pellucid, study):
    config = yaml.safe_load((study / "study.yaml").read_text())
    config["specimen"] |= config.pop("specimens")["a"]
    config |= {"registration": {"template": "results/template"}, "output": "single"}
    (study / "single.yaml").write_text(yaml.safe_dump(config))
    pellucid("run", study / "single.yaml")
    np.testing.assert_array_equal(displacement(study / "single"), displacement(study / "results/a"))
    assert "the mean of 3 animals" in (study / "single/report.html").read_text()

    for setting, words in [
        ("registration.template=study", "no `specimens`"),
        (f"registration.template={study / 'results/a'}", "Name the folder 'template'"),
        ("atlas.voxel_size_um=[200, 200, 200]", "another atlas"),
        ("registration.similarity=squared-difference", "local-fit"),
    ]:
        assert words in pellucid("check", study / "single.yaml", "--set", setting, status=2).stderr


@pytest.mark.alone
def test_ranks_and_streamed_levels_use_the_same_template(pellucid, study):
    run = ["run", study / "study.yaml", *UNTIL_REGISTER]
    before = displacement(study / "results/a")
    pellucid(*run, "--specimen", "a", "--from", "register", ranks=2)
    assert np.abs(displacement(study / "results/a") - before).max() < 0.01

    fine = ["registration.resolution_um=60", "registration.max_newton_steps=3"]
    fine += [f"registration.template={study / 'results/template'}", f"output={study / 'fine'}"]
    pellucid(*run, "--specimen", "a", *[word for key in fine for word in ("--set", key)])
    found = record(study / "fine/a")
    assert found["newton_steps"][-1]["resolution_um"] == pytest.approx(60)
    assert found["relative_mismatch"] < 0.5
