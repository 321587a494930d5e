"""Calling the program, and reading its tables."""

import argparse
import csv
import json
import subprocess
from pathlib import Path

import numpy as np

from comparison.volumes import Source

FAILED_VERDICT = 3  # Pellucid's exit status
Rows = list[dict[str, str]]


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("program", type=lambda text: Path(text).resolve())
    parser.add_argument(
        "--data", type=lambda text: Path(text).resolve(), required=True, help="see README.md"
    )
    return parser


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")


def options_of(settings: list[str]) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def allen_atlas(data: Path) -> dict[str, str]:
    return {
        "template": str(data / "allen" / "average_template_50.nrrd"),
        "annotation": str(data / "allen" / "annotation_50.nrrd"),
        "ontology": str(data / "allen" / "structure_graph.json"),
    }


def more_brains(data: Path) -> dict[str, Source]:
    folder = data / "more-brains"
    return {
        name: Source(folder / name / "brain.tif", tuple(it["voxel_size_um"]), it["orientation"])
        for name, it in json.loads((folder / "geometry.json").read_text()).items()
    }


def call(program: Path, *words: object) -> None:
    """A fit that is not trusted is still scored."""
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True)
    if done.returncode not in (0, FAILED_VERDICT):
        raise SystemExit(f"{words[0]} exits {done.returncode}:\n{done.stderr}")


def rows(path: Path) -> Rows:
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def columns(table: Rows, *names: str) -> np.ndarray:
    """An empty cell is NaN."""
    values = [[float(row[name] or "nan") for name in names] for row in table]
    return np.reshape(values, (-1, len(names)))
