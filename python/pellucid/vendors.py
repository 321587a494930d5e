"""Microscope makers' files, through bioio."""

import warnings
from pathlib import Path
from typing import Any

from pellucid.errors import InputError

ENDINGS = (".czi", ".nd2", ".lif")


def is_bioio_image(value: object) -> bool:
    return hasattr(value, "get_image_dask_data")


def open_image(file: Path) -> Any:
    cure = f"`pip install bioio bioio-{file.suffix.lower()[1:]}`"
    if not file.is_file():
        raise InputError(f"'{file}' is not there. Check its name.")
    try:
        from bioio import BioImage
    except ImportError as failure:
        raise InputError(f"'{file}' is read through bioio, which is missing: {cure}.") from failure
    try:
        image = BioImage(file)
        scenes = image.scenes
    except Exception as failure:
        raise InputError(
            f"bioio cannot open '{file}'. Either it is damaged, or its reader is missing: {cure}."
        ) from failure
    if len(scenes) > 1:
        raise InputError(
            f"'{file}' has the scenes {', '.join(scenes)}. Open it with `bioio.BioImage`, choose "
            "one with `set_scene`, and pass that image."
        )
    return image


def choose_channel(names: list[str], wanted: int | str | None) -> int:
    if wanted is None:
        if len(names) > 1:
            warnings.warn(
                f"Of the channels {names}, the first is used. Set `channel`.", stacklevel=4
            )
        return 0
    if str(wanted).isdigit() and int(wanted) < len(names):
        return int(wanted)
    matches = [number for number, name in enumerate(names) if str(wanted).lower() in name.lower()]
    if len(matches) != 1:
        raise InputError(
            f"channel is '{wanted}', but must be one of {names}, or its number from 0."
        )
    return matches[0]


def volume_of(image: Any, channel: int | str | None) -> tuple[Any, tuple[float, ...] | None]:
    """One channel as a lazy array, and its voxel size in µm if the file states it."""
    for axis, length in zip(image.dims.order, image.dims.shape, strict=True):
        if axis not in "CZYX" and length > 1:
            raise InputError(
                f"The image has {length} steps along its axis {axis}. Choose one with "
                f"`get_image_dask_data('ZYX', {axis}=0, C=0)`, and pass that array."
            )
    number = choose_channel([str(name) for name in image.channel_names], channel)
    sizes = tuple(image.physical_pixel_sizes)
    return image.get_image_dask_data("ZYX", C=number), sizes if all(sizes) else None
