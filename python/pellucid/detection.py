"""`detect`, and `mark` and `train`, which teach it."""

import os
from collections.abc import Sequence

import pandas as pd

from pellucid.arrays import Lent, Sliceable, is_array
from pellucid.errors import InputError
from pellucid.jobs import work_through
from pellucid.native import core
from pellucid.settings import StrPath, specimens_in


def stack_of(image: Sliceable | StrPath, name: str) -> Lent | str:
    if isinstance(image, str | os.PathLike):
        return os.path.expanduser(image)
    if not is_array(image):
        raise InputError(f"{name} is a {type(image).__name__}, but must be an array or a path.")
    return Lent(image, name)


def crop_text(crop: Sequence[slice]) -> str:
    if not all(isinstance(each, slice) and each.step in (None, 1) for each in crop):
        raise InputError("crop must be slices without steps, such as `np.s_[10:20, :, 500:900]`.")
    return ",".join(f"{each.start or 0}:{'' if each.stop is None else each.stop}" for each in crop)


def three_sizes(sizes: Sequence[float] | None) -> list[float] | None:
    if sizes is not None and len(sizes) != 3:
        raise InputError("voxel_size_um needs three numbers: z, y and x.")
    return None if sizes is None else [float(size) for size in sizes]


def detect(
    image: Sliceable | StrPath,
    diameter_um: float,
    voxel_size_um: Sequence[float] | None = None,
    *,
    background: Sliceable | StrPath | None = None,
    threshold: float = core.default_threshold,
    model: StrPath | None = None,
    depth_um: float | None = None,
    crop: Sequence[slice] = (),
    channel: int | str | None = None,
    memory_gb: float | None = None,
    quiet: bool = False,
) -> pd.DataFrame:
    """Finds round cells, as `pellucid detect` does.

    Args:
        image: An array of z, y and x that can be sliced, or a path that the command reads.
        diameter_um: Of a typical cell, within a plane.
        voxel_size_um: Along z, y and x. Needed unless the file or the `Volume` states it.
        background: The same voxels' autofluorescence. What shines there too is left out.
        threshold: The least score, from 4 on.
        model: A file from `train`, which then gives the scores.
        depth_um: How long cells look along z. It is measured by default.
        crop: Three slices, such as `np.s_[10:20, :, 500:900]`. Positions stay the whole image's.
        channel: Of a file with several: a number from 0, or a part of its name.
        memory_gb: The most to use; by default, what the machine has.
        quiet: Show warnings alone.

    Returns:
        A row for each cell: `z`, `y`, `x` in voxels, `diameter_um`, `brightness`, `contrast` and
        `score`. Its `attrs["depth_um"]` is the depth that was used.
    """
    sizes = getattr(image, "voxel_size_um", None) if voxel_size_um is None else voxel_size_um
    arguments = (
        stack_of(image, "image"),
        "" if channel is None else str(channel),
        three_sizes(sizes),
        None if background is None else stack_of(background, "background"),
        float(diameter_um),
        float(depth_um or 0),
        float(threshold),
        os.path.expanduser(model or ""),
        crop_text(crop),
        float(memory_gb or 0),
    )
    values, used_um = work_through(lambda task: core.detect(*arguments, task), quiet)
    rows = values.reshape(-1, len(core.cell_columns)).astype(float)
    cells = pd.DataFrame(rows, columns=core.cell_columns).drop(columns="is_debris")
    cells.attrs["depth_um"] = used_um
    return cells


def mark(
    output: StrPath,
    configs: StrPath | Sequence[StrPath],
    *,
    detect: str | None = None,
    candidates: int = core.usual_candidates,
    tiles: int = core.usual_tiles,
    seed: int = 1,
    quiet: bool = False,
) -> None:
    """Writes a page on which to answer candidates and mark tiles, as `pellucid mark` does.

    Args:
        output: The HTML file.
        configs: Files of specimens or studies that have been run.
        detect: Which entry of `detect`, if there are several.
        candidates: How many to ask about.
        tiles: How many random tiles to show.
        seed: Another number gives other candidates and tiles.
        quiet: Show warnings alone.
    """
    arguments = (specimens_in(configs), detect or "", (candidates, tiles, seed))
    work_through(lambda task: core.mark(*arguments, os.path.expanduser(output), task), quiet)


def train(
    marks: StrPath,
    model: StrPath,
    diameter_um: float,
    voxel_size_um: Sequence[float] | None = None,
    *,
    depth_um: float | None = None,
    channel: int | str | None = None,
    quiet: bool = False,
) -> None:
    """Fits a model to answers, as `pellucid train` does.

    Args:
        marks: A CSV file of `stack`, `z`, `y`, `x` and `cell`.
        model: The file to write.
        diameter_um: This and the rest are the same as for `detect`.
    """
    arguments = (
        os.path.expanduser(marks),
        os.path.expanduser(model),
        float(diameter_um),
        float(depth_um or 0),
        "" if channel is None else str(channel),
        three_sizes(voxel_size_um),
    )
    work_through(lambda task: core.train(*arguments, task), quiet)
