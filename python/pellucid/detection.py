"""`detect`."""

import os
from collections.abc import Sequence

import pandas as pd

from pellucid.arrays import Lent, Sliceable, is_array
from pellucid.errors import InputError
from pellucid.jobs import work_through
from pellucid.native import core
from pellucid.settings import StrPath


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


def detect(
    image: Sliceable | StrPath,
    diameter_um: float,
    voxel_size_um: Sequence[float] | None = None,
    *,
    background: Sliceable | StrPath | None = None,
    threshold: float = core.default_threshold,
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
    if sizes is not None and len(sizes) != 3:
        raise InputError("voxel_size_um needs three numbers: z, y and x.")
    arguments = (
        stack_of(image, "image"),
        "" if channel is None else str(channel),
        None if sizes is None else [float(size) for size in sizes],
        None if background is None else stack_of(background, "background"),
        float(diameter_um),
        float(depth_um or 0),
        float(threshold),
        crop_text(crop),
        float(memory_gb or 0),
    )
    values, used_um = work_through(lambda task: core.detect(*arguments, task), quiet)
    rows = values.reshape(-1, len(core.cell_columns)).astype(float)
    cells = pd.DataFrame(rows, columns=core.cell_columns).drop(columns="is_debris")
    cells.attrs["depth_um"] = used_um
    return cells
