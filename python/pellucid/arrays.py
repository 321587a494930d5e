"""Arrays of any library, as the compiled module reads them."""

from typing import Any, Protocol

import numpy as np

from pellucid.errors import InputError


class Sliceable(Protocol):
    """NumPy's, dask's, Zarr's and h5py's arrays are among these."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def is_array(value: object) -> bool:
    return hasattr(value, "__getitem__") and len(getattr(value, "shape", ())) > 0


def rows_per_chunk(array: Sliceable) -> int:
    chunks = getattr(array, "chunks", None)
    if not isinstance(chunks, tuple) or len(chunks) < 3:
        return 1
    # dask lists every chunk's length.
    return max(int(np.max(chunks[-2])), 1)


class Lent:
    """A volume of z, y and x, which messages call `key`."""

    def __init__(self, array: Sliceable, key: str) -> None:
        shape = tuple(array.shape)
        if any(not isinstance(length, int | np.integer) for length in shape):
            raise InputError(f"{key} has the shape {shape}. Have dask compute its chunks' sizes.")
        if len(shape) < 3 or any(length != 1 for length in shape[:-3]) or 0 in shape:
            raise InputError(
                f"{key} has the shape {shape}, but must be a volume of z, y and x. "
                "Give all planes of one channel and one time point."
            )
        self.array = array
        self.key = key
        self.leading = (0,) * (len(shape) - 3)
        self.shape = tuple(int(length) for length in shape[-3:])
        self.chunk_rows = rows_per_chunk(array)
        dtype = getattr(array, "dtype", None)
        self.type = (
            dtype if isinstance(dtype, np.dtype) else self.slice([0] * 3, [1] * 3).dtype
        ).name

    def slice(self, begin: list[int], end: list[int]) -> np.ndarray:
        try:
            return np.asarray(self.array[(*self.leading, *map(slice, begin, end))])
        except Exception as failure:
            raise InputError(
                f"The array of {self.key} cannot be read from {begin} to {end}: {failure!r}"
            ) from failure

    def read(self, begin: list[int], end: list[int]) -> np.ndarray:
        """The box's bytes, in C order and the machine's byte order."""
        block = self.slice(begin, end)
        if block.shape != tuple(np.subtract(end, begin)) or block.dtype.name != self.type:
            raise InputError(
                f"The array of {self.key} gave {block.shape} of {block.dtype} from {begin} to "
                f"{end}, which is not what its shape and its type of {self.type} promise."
            )
        return np.ascontiguousarray(block, self.type).reshape(-1).view(np.uint8)
