"""Whether the fit is right on hard specimens, and says so when it is not."""

import csv
import json
import re
from itertools import groupby, pairwise

import numpy as np
import pytest
import tifffile
import yaml
from scipy import ndimage


class Trial:
    """The demo's specimen, to be changed and registered again."""

    def __init__(self, pellucid, demo, folder):
        self.pellucid, self.folder = pellucid, folder
        planes = sorted((demo / "slices").glob("*.tif"), key=lambda f: (len(f.name), f.name))
        self.image = np.stack([tifffile.imread(plane) for plane in planes])
        self.points = np.loadtxt(demo / "points.csv", delimiter=",", skiprows=1)
        self.truth = np.loadtxt(demo / "true_points.csv", delimiter=",", skiprows=1)[:, 3:6]
        self.true_labels = tifffile.imread(demo / "true_labels.tif")
        self.config = yaml.safe_load((demo / "demo.yaml").read_text())
        for key in ("template", "annotation", "ontology"):
            self.config["atlas"][key] = str(demo / self.config["atlas"][key])
        self.specimen = self.config["specimen"]
        self.specimen["path"] = "brain.tif"

    def run(self, status=0):
        tifffile.imwrite(self.folder / "brain.tif", self.image, photometric="minisblack")
        (self.folder / "brain.yaml").write_text(yaml.safe_dump(self.config))
        return self.pellucid("run", self.folder / "brain.yaml", status=status)

    def summary(self):
        return json.loads((self.folder / "results" / "summary.json").read_text())

    def errors(self):
        source, mapped = self.folder / "in.csv", self.folder / "out.csv"
        np.savetxt(source, self.points, delimiter=",", header="z,y,x", comments="")
        self.pellucid("points", self.folder / "brain.yaml", source, mapped)
        found = np.loadtxt(mapped, delimiter=",", skiprows=1, usecols=(3, 4, 5), encoding="utf-8")
        return np.linalg.norm(found - self.truth, axis=1)

    def labels(self):
        return tifffile.imread(self.folder / "results" / "labels.tif")

    def regions(self):
        with open(self.folder / "results" / "regions.csv", encoding="utf-8-sig") as file:
            return {int(row["structure_id"]): row for row in csv.DictReader(file)}

    def ball(self, centre, radius_um):
        offsets = np.indices(self.image.shape).T - centre
        return np.linalg.norm(offsets * self.specimen["voxel_size_um"], axis=-1).T < radius_um

    def mask(self, key, where):
        self.specimen[key] = "mask.tif"
        tifffile.imwrite(self.folder / "mask.tif", where.astype("u1"), photometric="minisblack")

    def mark(self, points, atlas_um):
        table, header = np.hstack([points, atlas_um]), "z,y,x,ap,dv,ml"
        np.savetxt(self.folder / "marks.csv", table, delimiter=",", header=header, comments="")
        self.specimen["landmarks"] = "marks.csv"

    def require_sound(self):
        self.run()
        errors = self.errors()
        assert self.summary()["verdict"] == "good", self.summary()["reasons"]
        assert np.median(errors) < GOOD_UM
        assert np.percentile(errors, 95) < 3 * GOOD_UM

    def keep(self, chosen):
        self.points, self.truth = self.points[chosen], self.truth[chosen]


@pytest.fixture
def trial(pellucid, demo, tmp_path):
    return Trial(pellucid, demo, tmp_path)


# The demo's atlas has voxels of 160 µm, and the affine map alone leaves nearly two of them.
GOOD_UM = 120


def test_auto_finds_the_axes_and_says_what_it_assumed(trial):
    trial.image = trial.image.transpose(2, 0, 1)[:, ::-1]
    trial.specimen["voxel_size_um"] = np.roll(trial.specimen["voxel_size_um"], 1).tolist()
    trial.specimen["orientation"] = "auto"
    log = trial.run().stderr
    assert "orientation 'lip'" in log
    assert "assumption" in log


def test_an_upside_down_code_stops_the_run_and_names_the_better_one(trial):
    trial.specimen["orientation"] = "ipl"
    assert "'spl' fits the atlas clearly better" in trial.run(status=2).stderr


@pytest.mark.parametrize("size", [0.6, 3.8])
def test_shrunken_and_swollen_tissue_is_found(trial, size):
    trial.specimen["voxel_size_um"] = [size * um for um in trial.specimen["voxel_size_um"]]
    trial.require_sound()


def test_gain_and_offset_do_not_change_the_map(trial):
    trial.run()
    before = trial.errors()
    trial.image = trial.image.astype(np.float32) / 1000 + 7
    trial.run()
    assert np.median(np.abs(trial.errors() - before)) < 5


def test_a_hemisphere_is_not_stretched(trial):
    middle = trial.image.shape[2] // 2
    trial.image = trial.image[:, :, : middle + 2]
    trial.keep(trial.points[:, 2] < middle)
    trial.specimen["coverage"] = "left"
    trial.require_sound()


def test_what_the_mask_covers_does_not_matter(trial):
    mask = np.zeros(trial.image.shape, np.uint8)
    mask[:, 35:65, :40] = 1
    trial.mask("ignore_mask", mask)
    # Real anatomy in the wrong place is the hardest thing to ignore.
    trial.image[:, 38:62, :37] = np.roll(trial.image, 4, axis=0)[:, 38:62, :37]
    trial.keep(mask[tuple(np.rint(trial.points).astype(int).T)] == 1)
    trial.run()
    assert np.median(trial.errors()) < 350  # The planted shift is 720 µm.


def test_landmarks_pull_the_map(trial):
    trial.points, trial.truth = trial.points[:8], trial.truth[:8]
    trial.truth[0, 0] += 500
    trial.mark(trial.points, trial.truth)
    trial.run()
    # A landmark that contradicts a clear image pulls the map part of the way. True ones are met.
    assert trial.errors()[0] < 330
    assert np.median(trial.errors()[1:]) < 20
    residuals = [mark["residual_um"] for mark in trial.summary()["landmarks"]]
    np.testing.assert_allclose(residuals, trial.errors(), atol=1)


def test_a_wrong_landmark_is_rejected_and_named(trial):
    marked = trial.truth[:6].copy()
    marked[3, 0] += 3000 if marked[3, 0] < 6000 else -3000
    trial.mark(trial.points[:6], marked)
    trial.require_sound()
    assert [mark["rejected"] for mark in trial.summary()["landmarks"]] == [0, 0, 0, 1, 0, 0]
    assert "specimen.landmarks: 4." in " ".join(trial.summary()["reasons"])


@pytest.mark.slow
@pytest.mark.parametrize("hardship", ["medium", "inverted", "bands", "tight mask"])
def test_what_surrounds_or_lights_the_brain_does_not_move_it(trial, hardship):
    brain, image = ndimage.binary_fill_holes(trial.true_labels > 0), trial.image.astype("f4")
    dark, tissue = np.median(image[~brain]), np.median(image[brain])
    bands = np.random.default_rng(2).lognormal(0, 0.3, (image.shape[1], 1))
    trial.image = {
        "medium": image + 1.5 * (tissue - dark) * ndimage.gaussian_filter(~brain * 1.0, 0.6),
        "inverted": 3 * tissue - image,
        "bands": dark + (image - dark) * bands,
        "tight mask": image,
    }[hardship].astype("f4")
    if hardship == "tight mask":
        trial.mask("ignore_mask", ~brain)
    trial.require_sound()


def test_a_slab_is_found_where_it_was_cut(trial):
    first, end = len(trial.image) // 2, len(trial.image) // 2 + 12
    trial.image = trial.image[first:end]
    trial.keep((trial.points[:, 0] >= first) & (trial.points[:, 0] <= end - 1))
    trial.points[:, 0] -= first
    trial.specimen["coverage"] = "partial"
    trial.require_sound()


@pytest.mark.slow
def test_a_thin_slab_is_given_more_doubt_than_its_solves_show(trial, demo):
    def allowance(summary):
        found = summary["measures"]
        return found["median_spread_um"] / (found["bending_um"] * found["mean_looseness"])

    first = len(trial.image) // 2
    trial.image = trial.image[first : first + round(1000 / trial.specimen["voxel_size_um"][0])]
    trial.specimen["coverage"] = "partial"
    trial.run()
    whole = json.loads((demo / "results" / "summary.json").read_text())
    assert allowance(trial.summary()) > 1.2 * allowance(whole)


@pytest.mark.slow
def test_a_piece_from_either_side_is_doubtful_until_its_side_is_given(trial):
    first = trial.image.shape[2] // 4
    trial.image = trial.image[:, :, first : first + 8]
    trial.keep((trial.points[:, 2] >= first) & (trial.points[:, 2] <= first + 7))
    trial.points[:, 2] -= first
    trial.specimen |= {"coverage": "partial", "orientation": "auto"}
    trial.run()
    assert trial.summary()["verdict"] == "doubtful"
    assert "specimen.side" in " ".join(trial.summary()["reasons"])
    trial.specimen |= {"side": "left", "orientation": "spl"}
    trial.run()
    assert np.median(trial.errors()) < 2 * GOOD_UM
    assert {float(row["right_volume_mm3"]) for row in trial.regions().values()} == {0}


def test_the_pull_is_logged_and_falls_on_each_level(demo):
    log = (demo / "results" / "pellucid.log").read_text()
    steps = re.findall(r"Registering at (\d+) µm.* pull (\S+) µm", log)
    assert len(steps) > 5
    for _, level in groupby(steps, key=lambda step: step[0]):
        pulls = [float(pull) for _, pull in level]
        assert all(later < 1.1 * earlier for earlier, later in pairwise(pulls))
        assert pulls[-1] < pulls[0] / 2


@pytest.mark.slow
def test_the_uncertainty_grows_where_the_image_says_nothing(trial):
    centre = np.rint(np.array(trial.image.shape) * [0.5, 0.5, 0.3]).astype(int)
    trial.points = np.array([centre, centre * [1, 1, 0] + [0, 0, trial.image.shape[2] - centre[2]]])

    def uncertainty():
        trial.run()
        trial.truth = np.zeros((2, 3))
        trial.errors()
        with open(trial.folder / "out.csv", encoding="utf-8-sig") as file:
            return np.array([float(row["uncertainty_um"]) for row in csv.DictReader(file)])

    before = uncertainty()
    trial.mask("ignore_mask", trial.ball(centre, 2500))
    masked, opposite = uncertainty() / before
    assert masked > 1.5 > 1.2 > opposite


def test_a_solver_that_runs_out_of_steps_says_so(trial):
    trial.config["registration"] = {"max_newton_steps": 1, "levels": 1}
    assert "ran out of steps" in trial.run().stderr
    assert trial.summary()["verdict"] == "doubtful"
    assert "registration.max_newton_steps" in " ".join(trial.summary()["reasons"])


def test_a_tumour_makes_its_regions_unreliable_and_a_mask_takes_it_out(trial):
    centre = np.rint(np.array(trial.image.shape) * [0.5, 0.5, 0.3]).astype(int)
    mass, host = trial.ball(centre, 1100), int(trial.true_labels[tuple(centre)])
    trial.image[mass] = 3 * np.percentile(trial.image[mass], 90)
    trial.run()
    row = trial.regions()[host]
    assert (row["left_status"], row["right_status"]) == ("unreliable", "complete")
    trial.mask("exclude_mask", mass)
    trial.run()
    assert np.mean(trial.labels()[mass] > 0) < 0.1
    assert np.all(trial.labels()[trial.ball(centre, 900)] == 0)
    assert np.mean(trial.labels()[trial.ball(centre, 1500) & ~mass] > 0) > 0.9


def test_wide_ventricles_are_measured(trial):
    lateral, voxel_um = 71, trial.specimen["voxel_size_um"]
    wide = ndimage.distance_transform_edt(trial.true_labels != lateral, voxel_um) < 400
    trial.image[wide] = trial.image[0, 0, 0]
    trial.run()
    measured = float(trial.regions()[lateral]["total_volume_mm3"])
    assert measured == pytest.approx(wide.sum() * np.prod(voxel_um) * 1e-9, rel=0.25)


def test_a_missing_structure_gets_no_labels(trial):
    ids, voxels = np.unique(trial.true_labels[trial.true_labels > 0], return_counts=True)
    gone = int(ids[np.argsort(voxels)[-3]])
    trial.image[trial.true_labels == gone] = trial.image[0, 0, 0]
    trial.keep(trial.true_labels[tuple(np.rint(trial.points).astype(int).T)] != gone)
    trial.specimen["missing"] = [gone]
    trial.require_sound()
    assert gone not in trial.labels()
    assert trial.regions()[gone]["total_status"] == "not_imaged"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"side": "left"}, "Set that to partial"),
        ({"contains": ["nowhere"]}, "specimen.contains: the atlas has no structure 'nowhere'"),
    ],
)
def test_a_hint_that_cannot_be_used_is_refused(trial, keys, words):
    trial.specimen |= keys
    assert words in trial.run(status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["noise", "dots", "silhouette"])
def test_an_image_without_anatomy_is_never_good(trial, kind):
    random = np.random.default_rng(1)
    smooth = ndimage.gaussian_filter(trial.image.astype(float), 1)
    content = {
        "noise": 0,
        "dots": 3000 * (random.random(smooth.shape) < 0.002),
        "silhouette": 800 * ndimage.binary_fill_holes(smooth > smooth.mean()),
    }[kind]
    trial.image = (content + random.normal(200, 30, smooth.shape)).astype(np.uint16)
    assert trial.run(status=None).returncode in (0, 3)
    assert trial.summary()["verdict"] in {"silhouette": ("doubtful", "failed")}.get(
        kind, ["failed"]
    )


@pytest.mark.parametrize(
    ("name", "path", "voxel_um", "orientation", "least_hits"),
    [
        ("two-photon", "two-photon", [50, 40, 40], "psl", 32),
        ("light-sheet", "light-sheet/brain.tif", [50, 50, 50], "psl", 30),
        ("clarity", "clarity/brain.tif", [50, 187.2, 187.2], "spl", 28),
    ],
)
def test_real_brains_hit_their_probes(
    pellucid, shared, configure_real_brain, tmp_path, name, path, voxel_um, orientation, least_hits
):
    allen, specimens = shared / "data" / "allen", shared / "data" / "specimens"
    configure_real_brain(path, voxel_um, orientation)
    pellucid("run", tmp_path / "brain.yaml")

    structures = json.loads((allen / "brainglobe_structures.json").read_text())
    paths = {structure["id"]: structure["structure_id_path"] for structure in structures}
    # The ontology files two tracts apart from the structures that hold them.
    paths[728], paths[1016] = [*paths[728], 512], [*paths[1016], 698]
    probes = np.loadtxt(
        specimens / f"{name}-probes.csv", int, delimiter=",", skiprows=1, usecols=range(4)
    )
    found = tifffile.imread(tmp_path / "results" / "labels.tif")[tuple(probes[:, :3].T)]
    hits = [
        wanted in paths.get(label, []) for wanted, label in zip(probes[:, 3], found, strict=True)
    ]
    assert sum(hits) >= least_hits - 1, "a difference of one means nothing"
    summary = json.loads((tmp_path / "results" / "summary.json").read_text())
    assert summary["verdict"] == "good"
    assert summary["jacobian_min"] > 0

    start = probes[:, :3].astype(float)
    at = start
    for header, space in (("z,y,x", "atlas"), ("ap,dv,ml", "specimen")):
        np.savetxt(tmp_path / "in.csv", at, delimiter=",", header=header, comments="")
        pellucid("points", "brain.yaml", "in.csv", "out.csv", "--to", space, cwd=tmp_path)
        at = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=(3, 4, 5))
    assert np.linalg.norm((at - start) * voxel_um, axis=1).max() < 10
