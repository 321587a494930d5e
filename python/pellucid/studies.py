"""`collect`, `compare`, `figure` and `warp`, which work on finished results."""

import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pellucid.comparison import Comparison
from pellucid.errors import InputError
from pellucid.jobs import work_through
from pellucid.native import core
from pellucid.results import Results
from pellucid.settings import Configs, Settings, Speller, StrPath, specimens_in
from pellucid.tables import read_named_table

Names = str | Sequence[str]


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def collect(
    output: StrPath,
    configs: Configs,
    overrides: Mapping[str, Any] | None = None,
    *,
    exclude: Names = (),
    skip_unfinished: bool = False,
    quiet: bool = False,
) -> pd.DataFrame:
    """Joins the specimens' regions in one table, as `pellucid collect` does, and returns it.

    Args:
        output: The CSV file to write.
        configs: What `run` takes, or a list of such.
        overrides: Keys to replace.
        exclude: Specimens to leave out, by name.
        skip_unfinished: Leave out those whose results are missing or stale.
        quiet: Show warnings alone.
    """
    file = Path(output).expanduser()
    arguments = (specimens_in(configs, overrides), file, as_list(exclude), skip_unfinished)
    work_through(lambda task: core.collect(*arguments, task), quiet)
    return read_named_table(file)


def compare(
    output: StrPath,
    configs: Configs | pd.DataFrame,
    overrides: Mapping[str, Any] | None = None,
    *,
    model: str | None = None,
    normalise: Literal["none", "median", "total"] | None = None,
    regions: Names | None = None,
    measures: Names | None = None,
    exclude: Names = (),
    skip_unfinished: bool = False,
    quiet: bool = False,
) -> Comparison:
    """Does what `pellucid compare` does.

    Args:
        output: The folder to write.
        configs: As for `collect`; or a table in `collect`'s form, as a CSV file or a DataFrame.
        model: This and the next three take the place of the keys of `compare`.
    """
    given = {"model": model, "normalise": normalise, "regions": regions, "measures": measures}
    keys = dict(overrides or {})
    keys |= {f"compare.{key}": value for key, value in given.items() if value is not None}
    folder, left_out = Path(output).expanduser(), as_list(exclude)
    if isinstance(configs, pd.DataFrame):
        with tempfile.TemporaryDirectory() as scratch:
            table = Path(scratch, "table.csv")
            configs.to_csv(table, index=any(configs.index.names))
            return compare(folder, table, keys, exclude=left_out, quiet=quiet)
    arguments: tuple[Any, ...]
    if isinstance(configs, str | os.PathLike) and core.is_table(configs):
        work = core.compare_table
        arguments = (Path(configs).expanduser(), Speller().assignments(keys), folder, left_out)
    else:
        work = core.compare
        arguments = (specimens_in(configs, keys), folder, left_out, skip_unfinished)
    findings = work_through(lambda task: work(*arguments, task), quiet)
    if not quiet:
        print(findings, end="", file=sys.stderr)
    return Comparison(folder)


def figure(
    results: StrPath | Results | Comparison,
    output: StrPath,
    measure: str,
    style: Literal["regions", "map", "matrix", "dots"] | None = None,
    *,
    term: str | None = None,
    show: Literal["found", "effect", "t", "q", "mean"] | None = None,
    group: str | None = None,
    bregma: float | Sequence[float] = (),
    ap: float | Sequence[float] = (),
    regions: Names = (),
    hemisphere: str | None = None,
    limits: Sequence[float] | None = None,
    width_mm: float | None = None,
    dpi: float = core.usual_dpi,
    quiet: bool = False,
) -> Path:
    """Writes an SVG or a PNG, as `pellucid figure` does, and returns its path.

    The keywords are the command's options, with `limits` for `--range`.
    """
    if limits is not None and len(limits) != 2:
        raise InputError(f"limits is {limits}, but must be a lower and a higher number.")
    options = {
        "style": style,
        "term": term,
        "show": show,
        "group": group,
        "bregma": np.ravel(bregma).tolist(),
        "ap": np.ravel(ap).tolist(),
        "regions": as_list(regions),
        "hemisphere": hemisphere,
        "limits": limits,
        "width_mm": width_mm,
    }
    request = core.FigureRequest()
    for name, value in options.items():
        if value is not None:
            setattr(request, name, value)
    folder = results.folder if isinstance(results, Results) else Path(results).expanduser()
    file = Path(output).expanduser()
    work_through(lambda task: core.figure(folder, measure, request, dpi, file, task), quiet)
    return file


def warp(
    config: StrPath | Mapping[str, Any],
    volume: StrPath,
    output: StrPath,
    to: Literal["atlas", "specimen"],
    *,
    labels: bool = False,
    orientation: str | None = None,
    channel: str | None = None,
    specimen: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    quiet: bool = False,
) -> Path:
    """Carries a volume's file to the atlas or the specimen, as `pellucid warp` does.

    The keywords are the command's options. It returns the output's path.
    """
    if to not in ("atlas", "specimen"):
        raise InputError(f"to is '{to}', but must be 'atlas' or 'specimen'.")
    files = Path(volume).expanduser(), Path(output).expanduser()
    configs = Settings(config, overrides, specimen).configs
    arguments = (configs, *files, to == "atlas", labels, orientation or "", channel or "")
    work_through(lambda task: core.warp(*arguments, task), quiet)
    return files[1]
