"""A real brain that can be bent, cut and stained, and that remembers where its tissue came from."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from comparison.volumes import ATLAS_ORIENTATION, Volume, read_ancestry

VOXEL_UM = 70.0
WARP_SCALES_UM = [(2000, 150), (900, 60)]  # (width, rms)

Rng = np.random.Generator


@dataclass(frozen=True)
class Brain:
    """Axes run anterior to posterior, superior to inferior, left to right."""

    image: np.ndarray
    labels: np.ndarray  # the reference's
    scored: np.ndarray  # true where the tissue is the original's, and so must keep its place
    origin: np.ndarray  # each voxel's index in the original brain
    dark: float
    tissue: float  # typical brightness above `dark`
    allen: Path  # the folder of the atlas
    voxel_um: float = VOXEL_UM
    keys: dict[str, str] = field(default_factory=dict)  # what a user would add under `specimen`

    @property
    def signal(self) -> np.ndarray:
        return self.image - self.dark

    @property
    def inside(self) -> np.ndarray:
        """Near 1 in the brain and 0 in the medium."""
        return ndimage.gaussian_filter(ndimage.binary_fill_holes(self.labels > 0).astype("f4"), 0.8)

    def showing(self, signal: np.ndarray) -> "Brain":
        return replace(self, image=self.dark + signal)

    def moved(self, source: np.ndarray) -> "Brain":
        """Resample at these indices. Beyond the stack, its faces repeat and are not scored."""

        def at(volume: np.ndarray, order: int, mode: str = "nearest") -> np.ndarray:
            return ndimage.map_coordinates(volume, source, order=order, mode=mode)

        return replace(
            self,
            image=at(self.image, 3),
            labels=at(self.labels, 0),
            scored=at(self.scored, 0, "constant"),
            origin=np.stack([at(axis, 1) for axis in self.origin]),
        )

    def cropped(self, *shares: tuple[float, float]) -> "Brain":
        """Keep the given share of the brain's extent along each axis."""
        extent = ndimage.find_objects((self.labels > 0).astype(int))[0]
        box = tuple(
            slice(
                None if low == 0 else int(e.start + low * (e.stop - e.start)),
                None if high == 1 else int(e.start + high * (e.stop - e.start)),
            )
            for e, (low, high) in zip(extent, shares, strict=True)
        )
        return replace(
            self,
            image=self.image[box],
            labels=self.labels[box],
            scored=self.scored[box],
            origin=self.origin[(slice(None), *box)],
            keys={"coverage": "partial"},
        )

    def padded(self, *widths: tuple[int, int]) -> "Brain":
        return replace(
            self,
            image=np.pad(self.image, widths, constant_values=self.dark),
            labels=np.pad(self.labels, widths),
            scored=np.pad(self.scored, widths),
            origin=np.pad(self.origin, ((0, 0), *widths), "edge"),
        )

    def unscored(self, where: np.ndarray) -> "Brain":
        return replace(self, scored=self.scored & ~ndimage.binary_dilation(where, iterations=4))

    def grid(self) -> np.ndarray:
        return np.indices(self.image.shape, "f4")

    def within(self, *structures: int) -> np.ndarray:
        ancestry = read_ancestry(self.allen / "structure_graph.json")
        return np.isin(
            self.labels, [leaf for leaf, path in ancestry.items() if set(structures) & set(path)]
        )

    def distance_um(self, centre: ArrayLike) -> np.ndarray:
        return np.linalg.norm(self.grid() - np.reshape(centre, (3, 1, 1, 1)), axis=0) * VOXEL_UM


def smooth_noise(rng: Rng, shape: tuple[int, ...], width_um: float) -> np.ndarray:
    step = width_um / VOXEL_UM / 4
    noise = ndimage.gaussian_filter(
        rng.standard_normal([int(n / step) + 16 for n in shape]), 4, mode="wrap"
    )
    return ndimage.affine_transform(
        (noise - noise.mean()) / noise.std(), np.eye(3) / step, 2, shape, "f4", order=3
    )


def warp(brain: Brain, rng: Rng) -> Brain:
    shift = [
        sum(
            rms / VOXEL_UM * smooth_noise(rng, brain.image.shape, width)
            for width, rms in WARP_SCALES_UM
        )
        for _ in range(3)
    ]
    return brain.moved(brain.grid() + np.stack(shift))


def upright(volume: Volume) -> np.ndarray:
    """Resample to the axes and the voxel size of a `Brain`, with typical tissue near 2000."""
    turned = volume.oriented(ATLAS_ORIENTATION)
    step = VOXEL_UM / turned.voxel_um
    shape = ((np.array(turned.voxels.shape) - 1) / step).astype(int) + 1
    blurred = ndimage.gaussian_filter(turned.voxels.astype("f4"), 0.4 * step)
    image = ndimage.affine_transform(blurred, np.diag(step), 0, shape, order=1)
    return 100 + image * 2000 / np.median(image[image > image.mean()])
