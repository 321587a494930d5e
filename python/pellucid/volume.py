"""Lazy arrays."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

# A read is made in such blocks, so that it holds little beyond its result. They are whole chunks
# of the store.
BLOCK = (32, 512, 512)


def axes_of(key: Any, rank: int) -> list[Any]:
    """An index, with its ellipsis spelt out."""
    items = list(key) if isinstance(key, tuple) else [key]
    if not any(item is Ellipsis for item in items):
        items.append(Ellipsis)
    given = sum(item is not None and item is not Ellipsis for item in items)
    if given > rank or sum(item is Ellipsis for item in items) > 1:
        raise IndexError(f"too many indices for a volume of {rank} axes")
    place = next(place for place, item in enumerate(items) if item is Ellipsis)
    return items[:place] + [slice(None)] * (rank - given) + items[place + 1 :]


def needed_for(item: Any, extent: range) -> tuple[np.ndarray, Any]:
    """The voxels that one axis's index needs, ascending, and the same index into just those."""
    if isinstance(item, slice):
        chosen = extent[item]
        step = 1 if chosen.step > 0 else -1
        return np.arange(chosen.start, chosen.stop, chosen.step)[::step], slice(None, None, step)
    if np.ndim(item) == 0:
        return np.array([extent[operator.index(item)]]), 0
    listed = np.arange(extent.start, extent.stop)[item]
    needed, places = np.unique(listed, return_inverse=True)
    return needed, places.reshape(listed.shape)


def pieces(needed: np.ndarray, block: int) -> list[tuple[slice, np.ndarray]]:
    """Splits ascending voxels by their block: each piece's place among them, and its voxels."""
    edges = [0, *(np.flatnonzero(np.diff(needed // block)) + 1), len(needed)]
    return [(slice(a, b), needed[a:b]) for a, b in itertools.pairwise(edges) if b > a]


def is_viewers_crop(key: Any) -> bool:
    """napari crops a level to the screen, through all its planes, and only then picks a plane."""
    if not isinstance(key, tuple) or not all(isinstance(item, slice) for item in key):
        return False
    return len(key) == 3 and slice(None) in key and [item.step for item in key].count(1) == 2


class Crop:
    """A box of a volume that is not read until it is indexed in turn."""

    def __init__(self, volume: "Volume", key: tuple[slice, ...]) -> None:
        self.volume = volume
        self.ranges = [range(length)[item] for item, length in zip(key, volume.shape, strict=True)]
        self.shape = tuple(map(len, self.ranges))
        self.dtype, self.ndim = volume.dtype, volume.ndim

    def __getitem__(self, key: Any) -> Any:
        return self.volume.select(key, self.ranges)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)


class Volume:
    """A read-only array of z, y and x that reads or computes only what is asked for.

    It is indexed as NumPy's arrays are, with a list or an array on one axis at most.
    `dask.array.from_array` takes it, and napari takes it or its `pyramid`.

    Attributes:
        voxel_size_um: Along z, y and x.
        origin_um: Of the first voxel's centre, from that of the first raw voxel.
    """

    ndim = 3

    def __init__(self, native: Any, remake: Callable[[], "Volume"], level: int = 0) -> None:
        """`remake` opens the finest level again, in any process."""
        self._native, self._remake, self._level = native, remake, level
        grid = native.levels[level]
        self.shape: tuple[int, ...] = tuple(grid.shape)
        self.dtype = np.dtype(native.type)
        self.size = math.prod(self.shape)
        self.nbytes = self.size * self.dtype.itemsize
        self.chunks: tuple[int, ...] = tuple(map(min, BLOCK, self.shape))
        self.voxel_size_um: tuple[float, ...] = tuple(grid.spacing_um)
        self.origin_um: tuple[float, ...] = tuple(grid.origin_um)

    @property
    def pyramid(self) -> list["Volume"]:
        """This volume and its coarser levels, each with some axes halved."""
        levels = range(self._level, len(self._native.levels))
        return [Volume(self._native, self._remake, level) for level in levels]

    def __getitem__(self, key: Any) -> Any:
        if is_viewers_crop(key):
            return Crop(self, key)
        return self.select(key, list(map(range, self.shape)))

    def select(self, key: Any, box: list[range]) -> Any:
        """Indexes within a box."""
        items = axes_of(key, self.ndim)
        indices = [item for item in items if item is not None]
        if sum(np.ndim(item) > 0 for item in indices) > 1:
            raise IndexError("only one axis can have a list; `locate` gives the labels of points")
        needed, within = zip(*map(needed_for, indices, box), strict=True)
        values = np.empty([len(voxels) for voxels in needed], self.dtype)
        for piece in itertools.product(*map(pieces, needed, BLOCK)):
            places, voxels = zip(*piece, strict=True)
            values[places] = self._read(voxels)
        rest = iter(within)
        return values[tuple(None if item is None else next(rest) for item in items)]

    def _read(self, voxels: tuple[np.ndarray, ...]) -> np.ndarray:
        begin, end = [int(each[0]) for each in voxels], [int(each[-1]) + 1 for each in voxels]
        box = self._native.read(self._level, begin, end).view(self.dtype)
        box = box.reshape(np.subtract(end, begin))
        for axis, each in enumerate(voxels):
            if len(each) < box.shape[axis]:
                box = box.take(each - begin[axis], axis)
        return box

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __eq__(self, other: object) -> Any:
        """Voxel by voxel, as a mask such as `labels == 672` needs. It reads the whole volume."""
        return self[:] == other

    def __ne__(self, other: object) -> Any:
        return self[:] != other

    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return level_of, (self._remake, self._level)

    def __repr__(self) -> str:
        sizes = " × ".join(f"{size:g}" for size in self.voxel_size_um)
        return f"<pellucid.Volume: {self.shape} of {self.dtype}, with voxels of {sizes} µm>"


def level_of(remake: Callable[[], Volume], level: int) -> Volume:
    return remake().pyramid[level]
