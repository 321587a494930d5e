"""The benchmark's cases: a specimen, an atlas, and what is known of the right answer."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tifffile

from . import simulator
from .scoring import read_points, write_points
from .shading import correct_shading
from .volumes import ATLAS_ORIENTATION, Source, read_volume, read_voxels, write_planes

REAL = {
    "two-photon": ("two-photon", (50, 40, 40), "psl"),
    "light-sheet": ("light-sheet/brain.tif", (50, 50, 50), "psl"),
    "clarity": ("clarity/brain.tif", (50, 187.2, 187.2), "spl"),
    "hemisphere": ("hemisphere", (100, 100, 100), "asr"),
}
STANDARD = ["autofluorescence-1", "clarity-2", "damaged-3"]
COVERAGE_OF_PART = {"half": "left", "cut": "partial"}
FRONT_CUT_OFF = 0.15
GROUPS = {
    "standard": STANDARD,
    "simulated": [f"{style}-{seed}" for style in simulator.STYLES for seed in (1, 2, 3)],
    "real": ["two-photon", "light-sheet", "clarity"],
    "mouse": ["fvb2", "fvb3", "fvb4"],
    "nirep": ["na02", "na03", "na10"],
    "pair": ["clarity-pair"],
    "partial": [
        "hemisphere",
        *(f"{name}-{part}" for name in STANDARD for part in COVERAGE_OF_PART),
    ],
}
NAMES = list(dict.fromkeys(name for group in GROUPS.values() for name in group))


def real_source(data: Path, name: str) -> Source:
    path, voxel_um, orientation = REAL[name]
    return Source(data / "specimens" / path, voxel_um, orientation)


@dataclass(frozen=True)
class Case:
    name: str
    preset: str
    specimen: Source
    template: Source
    annotation: Source
    ontology: Path | None = None
    coverage: str = "whole"
    true_labels: Path | None = None
    probes: Path | None = None
    simulation: Path | None = None  # The folder with points.csv and true_points.csv.


def whole_of(name: str) -> str | None:
    """The simulated specimen that this case is a part of, if it is one."""
    whole, _, part = name.rpartition("-")
    return whole if part in COVERAGE_OF_PART else None


def expand(choices: list[str]) -> list[str]:
    """Groups become their cases, and a part comes after the whole that it is compared with."""
    groups = GROUPS | {"all": NAMES}
    names = [name for choice in choices for name in groups.get(choice, [choice])]
    return list(dict.fromkeys(case for name in names for case in (whole_of(name), name) if case))


def make_once(target: Path, make: Callable[[Path], object]) -> Path:
    """Make a folder unless it exists. It appears only when complete."""
    if not target.exists():
        draft = target.with_name(target.name + ".draft")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        make(draft)
        draft.rename(target)
    return target


def crop_simulation(whole: Path, part: str, out: Path) -> None:
    """Keep the columns left of the tissue's median, or the rows behind its front 15%."""
    labels = read_voxels(whole / "true_labels.tif")
    _, rows, columns = np.nonzero(labels)
    start, stop = np.zeros(3, int), np.array(labels.shape)
    if part == "half":
        stop[2] = np.median(columns)
    else:
        start[1] = rows.min() + FRONT_CUT_OFF * np.ptp(rows)
    box = tuple(map(slice, start, stop))
    write_planes(out / "slices", read_voxels(whole / "slices")[box])
    tifffile.imwrite(out / "true_labels.tif", labels[box], compression="zlib")
    points = read_points(whole / "points.csv", ("z", "y", "x"))
    kept = np.all((points >= start) & (points < stop), axis=1)
    write_points(out / "points.csv", points[kept] - start, "z,y,x")
    write_points(out / "true_points.csv", read_points(whole / "true_points.csv")[kept])
    np.savetxt(out / "rows_of_whole.txt", np.flatnonzero(kept), "%d")


@dataclass(frozen=True)
class Catalogue:
    """Finds cases in the data folder, and makes the simulated ones when first asked."""

    data: Path
    generated: Path
    atlas_um: int = 50

    def case(self, name: str) -> Case:
        if name in GROUPS["mouse"]:
            return self.mri_pair(self.data / "mouse-mri", "fvb1", name, "labels")
        if name in GROUPS["nirep"]:
            return self.mri_pair(self.data / "nirep", "na01", name, "seg")
        if name in GROUPS["pair"]:
            return self.specimen_pair(name, self.case("clarity-2"), self.case("clarity-3"))
        if name in REAL:
            case = self.cleared(name, real_source(self.data, name))
            if name == "hemisphere":
                return replace(case, coverage="left")
            return replace(case, probes=self.data / "specimens" / f"{name}-probes.csv")
        folder = self.simulation(name)
        specimen = Source(
            folder / "slices", tuple(simulator.VOXEL_UM.tolist()), simulator.ORIENTATION
        )
        return replace(
            self.cleared(name, specimen),
            coverage=COVERAGE_OF_PART.get(name.rpartition("-")[2], "whole"),
            true_labels=folder / "true_labels.tif",
            simulation=folder,
        )

    def corrected(self, case: Case) -> Case:
        """The same case with the specimen's shading removed."""

        def write(out: Path) -> None:
            write_planes(out, correct_shading(read_volume(case.specimen)))

        planes = make_once(self.generated / "corrected" / case.name, write)
        return replace(case, specimen=replace(case.specimen, path=planes))

    def simulation(self, name: str) -> Path:
        base, _, last = name.rpartition("-")

        def write(out: Path) -> None:
            if whole_of(name):
                crop_simulation(self.simulation(base), last, out)
            else:
                simulator.simulate(base, int(last), self.data / "allen", out)

        return make_once(self.generated / name, write)

    def cleared(self, name: str, specimen: Source) -> Case:
        allen, voxel_um = self.data / "allen", (self.atlas_um,) * 3
        template, annotation = (
            Source(allen / f"{stem}_{self.atlas_um}.nrrd", voxel_um, ATLAS_ORIENTATION)
            for stem in ("average_template", "annotation")
        )
        return Case(name, "cleared", specimen, template, annotation, allen / "structure_graph.json")

    @staticmethod
    def specimen_pair(name: str, specimen: Case, atlas: Case) -> Case:
        """One simulated specimen, with its true labels, as the atlas of another."""
        assert atlas.true_labels
        labels = replace(atlas.specimen, path=atlas.true_labels)
        return replace(
            specimen, name=name, template=atlas.specimen, annotation=labels, simulation=None
        )

    @staticmethod
    def mri_pair(folder: Path, specimen: str, atlas: str, labels: str) -> Case:
        return Case(
            name=atlas,
            preset="mri",
            specimen=Source(folder / f"{specimen}.nii.gz"),
            template=Source(folder / f"{atlas}.nii.gz"),
            annotation=Source(folder / f"{atlas}_{labels}.nii.gz"),
            true_labels=folder / f"{specimen}_{labels}.nii.gz",
        )
