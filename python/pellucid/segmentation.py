"""`segment`."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from pellucid.arrays import Sliceable
from pellucid.detection import crop_text, stack_of, three_sizes
from pellucid.errors import InputError
from pellucid.jobs import work_through
from pellucid.native import core
from pellucid.settings import StrPath


def positive(value: float | None, name: str) -> float | None:
    if value is not None and not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value}, but must be a positive number.")
    return None if value is None else float(value)


def segment(
    image: Sliceable | StrPath,
    shape: Literal["fibres", "blobs"] | None = None,
    width_um: float | None = None,
    voxel_size_um: Sequence[float] | None = None,
    *,
    scribbles: Sliceable | StrPath | None = None,
    threshold: float | None = None,
    given: bool = False,
    label: float | None = None,
    background: Sliceable | StrPath | None = None,
    crop: Sequence[slice] = (),
    channel: int | str | None = None,
    memory_gb: float | None = None,
    quiet: bool = False,
) -> np.ndarray:
    """Marks fibres or blobs, as `pellucid segment` does.

    Args:
        image: An array of z, y and x that can be sliced, or a path that the command reads.
        shape: Axons and vessels are "fibres". Plaques and injections are "blobs".
        width_um: Of a typical one, as it looks within a plane.
        voxel_size_um: Along z, y and x. Needed unless the file or the `Volume` states it.
        scribbles: Labels over the whole image to learn from: 1 is background and 2 is signal.
        threshold: Mark what lies so many grey values over its background.
        given: The image is another program's mask or probabilities, to which `threshold` applies.
        label: The one value of a given mask that is signal.
        background: The same voxels' autofluorescence. What shines there too is left out.
        crop: Three slices, such as `np.s_[10:20, :, 500:900]`.
        channel: Of a file with several: a number from 0, or a part of its name.
        memory_gb: The most to use besides the result; by default, what the machine has.
        quiet: Show warnings alone.

    Returns:
        Booleans, for the image or its crop.
    """
    if shape not in (None, "fibres", "blobs"):
        raise InputError(f'shape is {shape!r}, but must be "fibres" or "blobs".')
    sizes = getattr(image, "voxel_size_um", None) if voxel_size_um is None else voxel_size_um
    settings = core.segment_settings(
        shape or "",
        positive(width_um, "width_um") or 0.0,
        positive(threshold, "threshold"),
        bool(given),
        positive(label, "label"),
    )
    arguments = (
        stack_of(image, "image"),
        "" if channel is None else str(channel),
        three_sizes(sizes),
        None if background is None else stack_of(background, "background"),
        None if scribbles is None else stack_of(scribbles, "scribbles"),
        settings,
        crop_text(crop),
        float(memory_gb or 0),
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "mask.h5"
        values, sides = work_through(lambda task: core.segment(*arguments, scratch, task), quiet)
    return values.view(bool).reshape(sides)
