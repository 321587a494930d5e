"""Small pictures of sections, for notebooks and the napari panel."""

import struct
import zlib
from typing import Any

import numpy as np

# The two ends of ap, dv and ml, as an orientation's letters.
ENDS = ("ap", "si", "lr")


def anatomical_axis(letter: str) -> int:
    return next(axis for axis, ends in enumerate(ENDS) if letter in ends)


def turned(volume: np.ndarray, stored: str, wanted: str) -> np.ndarray:
    """The same voxels as they would lie in another orientation."""
    order = axes_in_order(stored, wanted)
    flipped = [axis for axis, source in enumerate(order) if stored[source] != wanted[axis]]
    return np.flip(volume.transpose(order), flipped)


def axes_in_order(stored: str, wanted: str) -> list[int]:
    """For each axis of `wanted`, the stored axis that runs along it."""
    along = [anatomical_axis(letter) for letter in stored]
    return [along.index(anatomical_axis(letter)) for letter in wanted]


def middle_section(volume: Any, axis: int) -> np.ndarray:
    """It keeps its three axes."""
    middle = volume.shape[axis] // 2
    return volume[(slice(None),) * axis + (slice(middle, middle + 1),)]


def intensity_window(values: np.ndarray) -> tuple[float, float]:
    """Black and white. A bright stain saturates, so that the anatomy shows."""
    finite = values[np.isfinite(values)]
    black, white = np.percentile(finite, [1, 99.5]) if finite.size else (0, 1)
    return float(black), float(white if white > black else max(finite.max(initial=0), black + 1))


def to_grey(values: np.ndarray) -> np.ndarray:
    grey = np.interp(np.nan_to_num(values), intensity_window(values), (0, 255))
    return grey.astype(np.uint8)


def to_png(rgb: np.ndarray) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(f">I4s{len(data)}sI", len(data), kind, data, zlib.crc32(kind + data))

    rows, columns, _ = rgb.shape
    header = struct.pack(">IIBBBBB", columns, rows, 8, 2, 0, 0, 0)  # 8 bits for each of R, G and B
    lines = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rgb))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", lines) + chunk(b"IEND", b"")
    )
