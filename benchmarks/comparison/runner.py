"""Runs one tool on one case in a process of its own, scores it, and keeps the result."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from . import peer_run, scoring
from .cases import Case, whole_of
from .volumes import read_ancestry, read_voxels

Result = dict[str, Any]

PACKAGE = Path(__file__).resolve().parent
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
)
LOG, LABELS, POINTS = "log.txt", "labels.tif", "mapped_points.csv"


def pellucid_configuration(case: Case, threads: int) -> dict[str, Any]:
    specimen: dict[str, Any] = {"path": str(case.specimen.path), "coverage": case.coverage}
    if case.specimen.voxel_um:
        specimen["voxel_size_um"] = list(case.specimen.voxel_um)
        specimen["orientation"] = case.specimen.orientation
    atlas: dict[str, Any] = {
        "template": str(case.template.path),
        "annotation": str(case.annotation.path),
    }
    if case.template.voxel_um and case.template.path.is_dir():
        atlas["voxel_size_um"] = list(case.template.voxel_um)
        atlas["orientation"] = case.template.orientation
    if case.ontology:
        atlas["ontology"] = str(case.ontology)
    return {
        "specimen": specimen,
        "atlas": atlas,
        "output": "results",
        "registration": {"preset": case.preset},
        "export": {"labels": ["tiff"], "resolution_um": "raw"},
        "resources": {"device": "cpu", "threads": threads},
    }


def score(case: Case, labels_path: Path, mapped_points: Path) -> Result:
    scores: Result = {}
    labels = read_voxels(labels_path)
    if case.true_labels:
        truth = read_voxels(case.true_labels)
        scores |= scoring.score_labels(truth, labels, inside_truth=case.simulation is not None)
    if case.simulation:
        truth = scoring.read_points(case.simulation / "true_points.csv")
        scores |= scoring.score_points(truth, scoring.read_points(mapped_points))
    if case.probes and case.ontology:
        probes = scoring.read_probes(case.probes)
        scores |= scoring.score_probes(probes, labels, read_ancestry(case.ontology))
    return scores


def score_whole_on_part(part: Path, mapped_points_of_whole: Path) -> Result:
    """The whole specimen's error on just the points that a part of it retains."""
    rows = np.loadtxt(part / "rows_of_whole.txt", int)
    truth = scoring.read_points(part / "true_points.csv")
    scores = scoring.score_points(truth, scoring.read_points(mapped_points_of_whole)[rows])
    return {f"whole_{key}": value for key, value in scores.items()}


@dataclass(frozen=True)
class Run:
    """One row of the table."""

    tool: str
    case: str
    input: str


@dataclass(frozen=True)
class Runner:
    work: Path
    threads: int

    def folder(self, run: Run) -> Path:
        return self.work / run.case / f"{run.tool}-{run.input}"

    def kept(self, run: Run) -> Result | None:
        path = self.folder(run) / "result.json"
        return json.loads(path.read_text()) if path.exists() else None

    def run_peer(self, run: Run, case: Case) -> Result:
        folder = self.fresh_folder(run)
        scratch = folder / "scratch"
        scratch.mkdir()
        job = peer_run.PeerJob(run.tool, case, self.threads)
        (scratch / peer_run.JOB).write_bytes(pickle.dumps(job))
        result = self.timed([sys.executable, "-m", peer_run.__name__], scratch, folder / LOG)
        if result["exit_status"] == 0:
            result |= peer_run.examine(job, scratch, folder / POINTS)
            result |= score(case, (scratch / LABELS).rename(folder / LABELS), folder / POINTS)
            shutil.rmtree(scratch)
        return self.keep(run, result)

    def run_pellucid(self, run: Run, case: Case, program: Path, settings: list[str]) -> Result:
        folder = self.fresh_folder(run)
        config, out = folder / "config.yaml", folder / "results"
        config.write_text(yaml.safe_dump(pellucid_configuration(case, self.threads)))
        arguments = [str(config), *(word for setting in settings for word in ("--set", setting))]
        result = self.timed([str(program), "run", *arguments], folder, folder / LOG)
        result["settings"] = settings
        if (out / "summary.json").exists():
            summary = json.loads((out / "summary.json").read_text())
            kept = ("verdict", "jacobian_min", "relative_mismatch", "seconds")
            result |= {key: summary.get(key) for key in kept}
        if result["exit_status"] != 0:
            return self.keep(run, result)
        if case.simulation:
            tables = [case.simulation / "points.csv", folder / POINTS]
            with (folder / LOG).open("a") as log:
                command: list[str | Path] = [program, "points", config, *tables, *arguments[1:]]
                status = subprocess.run(command, stdout=log, stderr=log, check=False).returncode
            if status != 0:
                return self.keep(run, result | {"exit_status": status})
            if whole := whole_of(case.name):
                points_of_whole = self.folder(Run(run.tool, whole, run.input)) / POINTS
                if points_of_whole.exists():
                    result |= score_whole_on_part(case.simulation, points_of_whole)
        return self.keep(run, result | score(case, out / LABELS, folder / POINTS))

    def fresh_folder(self, run: Run) -> Path:
        folder = self.folder(run)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder

    def timed(self, command: list[str], folder: Path, log_path: Path) -> Result:
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(self.threads))
        environment["PYTHONPATH"] = str(PACKAGE.parent)
        cost = folder / "cost.json"
        with log_path.open("w") as log:
            measured = [sys.executable, "-I", str(PACKAGE / "measure.py"), str(cost), *command]
            subprocess.run(
                measured, cwd=folder, env=environment, stdout=log, stderr=log, check=True
            )
        result: Result = json.loads(cost.read_text())
        cost.unlink()
        return result | {"threads": self.threads}

    def keep(self, run: Run, result: Result) -> Result:
        result = vars(run) | result
        draft = self.folder(run) / "result.draft"
        draft.write_text(json.dumps(result, indent=2) + "\n")
        draft.rename(draft.with_suffix(".json"))
        return result
