"""`stitch`, which fuses a microscope's tiles."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pellucid.errors import InputError
from pellucid.jobs import work_through
from pellucid.native import core
from pellucid.settings import StrPath


def stitch(
    tiles: StrPath,
    output: StrPath,
    *,
    voxel_size_um: Sequence[float] | None = None,
    channel: str | int | None = None,
    as_stated: bool = False,
    flat_field: StrPath = "auto",
    gaps: bool = False,
    quiet: bool = False,
) -> pd.DataFrame:
    """Writes the fused volume, as `pellucid stitch` does, and returns where each tile lies in it.

    Args:
        tiles: A microscope's folder, or a layout file.
        output: Its ending gives its format.
        voxel_size_um: Along z, y and x; it replaces what the headers say.
        channel: A number from 0, or a part of a name.
        as_stated: Take the layout's positions as they are.
        flat_field: "auto", "none", or the file of your own.
        gaps: Take a missing tile as not imaged.
        quiet: Show warnings alone.
    """
    if voxel_size_um is not None and len(voxel_size_um) != 3:
        raise InputError(f"voxel_size_um is {voxel_size_um}, but must be three sizes: z, y and x.")
    size = None if voxel_size_um is None else [float(um) for um in voxel_size_um]
    source = (Path(tiles).expanduser(), "" if channel is None else str(channel), size)
    options = (as_stated, gaps, str(Path(flat_field).expanduser()))
    with tempfile.TemporaryDirectory() as scratch:
        files = (Path(output).expanduser(), Path(scratch, "positions.csv"))
        work_through(lambda task: core.stitch(*source, *options, *files, task), quiet)
        return pd.read_csv(files[1], dtype={"tile": str}, index_col="tile")
