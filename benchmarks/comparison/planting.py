"""Cells, specks and vessels planted in an image of tissue, and how many of the cells are found."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, spatial


@dataclass
class Planting:
    diameter_um: float = 12
    cells: int = 600
    touching: float = 0.25  # the share that is put against an earlier cell
    sizes: tuple[float, float] = (0.75, 1.3)  # of the diameter
    contrasts: tuple[float, float] = (0.8, 5)  # over the tissue's brightness
    gaussian: bool = False  # a Gaussian with a σ of a quarter of the diameter, in place of a ball
    stretch: float = 1  # along z
    specks: int = 300
    vessels: int = 0


class Canvas:
    """Brightness to add, as a multiple of the tissue's."""

    def __init__(self, shape: tuple[int, ...], voxel_um: tuple[float, ...]) -> None:
        self.values = np.zeros(shape, "f4")
        self.voxel_um = np.array(voxel_um)

    def add_body(
        self, centre: np.ndarray, radii_um: np.ndarray, contrast: float, gaussian: bool
    ) -> None:
        reach = 2 * radii_um / self.voxel_um + 1
        first = np.maximum(np.floor(centre - reach), 0).astype(int)
        end = np.minimum(np.ceil(centre + reach) + 1, self.values.shape).astype(int)
        box = tuple(map(slice, first, np.maximum(first, end)))
        offsets = (np.moveaxis(np.mgrid[box], 0, -1) - centre) * self.voxel_um
        # A plane has some thickness.
        shifts = np.outer([-1 / 3, 0, 1 / 3], [self.voxel_um[0], 0, 0])
        radius = np.linalg.norm((offsets[..., None, :] + shifts) / radii_um, axis=-1)
        profile = np.exp(-2 * radius**2) if gaussian else 0.5 - 0.5 * np.tanh(5 * (radius - 1))
        np.maximum(self.values[box], contrast * profile.mean(-1), out=self.values[box])


def unit_vector(random: np.random.Generator) -> np.ndarray:
    vector = random.normal(size=3)
    return vector / np.linalg.norm(vector)


class Tissue:
    """A real image, with its smooth brightness and the voxels in which something may be planted."""

    def __init__(self, image: np.ndarray, voxel_um: tuple[float, ...]) -> None:
        self.image = image
        self.light = ndimage.gaussian_filter(image.astype("f4"), 16 / np.array(voxel_um))
        inside = ndimage.minimum_filter(self.light > 0.4 * np.median(self.light), (1, 15, 15))
        inside[[0, -1]] = inside[:, [0, 1, -2, -1]] = inside[:, :, [0, 1, -2, -1]] = False
        self.inside = inside

    def showing(self, contrasts: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The new light has photon noise too, by the tissue's ratio of variance to brightness."""
        added = contrasts * self.light
        steps = np.diff(self.image.astype("f4"), axis=1)[self.inside[:, 1:]]
        gain = np.mean(steps**2) / 2 / self.light[self.inside].mean()
        return self.image + added + random.normal(size=added.shape) * np.sqrt(gain * added)


def plant(
    tissue: np.ndarray, voxel_um: tuple[float, ...], how: Planting, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The image as floats, and the cells' centres in voxels."""
    random = np.random.default_rng(seed)
    ground = Tissue(tissue, voxel_um)
    inside = ground.inside
    places = np.argwhere(inside)
    canvas = Canvas(tissue.shape, voxel_um)
    stretch = np.array([how.stretch, 1, 1])
    per_voxel = canvas.voxel_um / stretch

    def somewhere() -> np.ndarray:
        return places[random.integers(len(places))] + random.uniform(-0.5, 0.5, 3)

    def between(limits: tuple[float, float]) -> float:
        return float(np.exp(random.uniform(*np.log(limits))))

    centres, radii = np.empty((0, 3)), np.empty(0)
    while len(centres) < how.cells:
        centre, radius = somewhere(), how.diameter_um / 2 * between(how.sizes)
        if len(centres) and random.random() < how.touching:
            other = random.integers(len(centres))
            centre = centres[other] + unit_vector(random) * (radius + radii[other]) / per_voxel
        gaps = np.linalg.norm((centres - centre) * per_voxel, axis=1) - radii - radius
        nearest = np.clip(np.round(centre), 0, np.subtract(tissue.shape, 1)).astype(int)
        if inside[tuple(nearest)] and np.all(gaps > -0.01):
            centres, radii = np.vstack([centres, centre]), np.append(radii, radius)
            canvas.add_body(centre, radius * stretch, between(how.contrasts), how.gaussian)
    for _ in range(how.specks):
        z, y, x = np.round(somewhere()).astype(int)
        rows, columns = random.integers(1, 3, 2)
        canvas.values[z, y : y + rows, x : x + columns] += between((3, 30))
    for _ in range(how.vessels):
        position, direction, contrast = somewhere(), unit_vector(random), between(how.contrasts)
        radii_um = np.full(3, how.diameter_um * between((0.2, 0.5)))
        for _ in range(120):
            canvas.add_body(position, radii_um, contrast, False)
            direction = direction + 0.05 * unit_vector(random)
            direction /= np.linalg.norm(direction)
            position = position + direction * how.diameter_um / 8 / canvas.voxel_um
    return ground.showing(canvas.values, random), centres


def save_stack(path: Path, image: np.ndarray) -> None:
    """In 16 bits, as a camera gives it."""
    voxels = image if image.dtype == "u2" else np.clip(image.round(), 0, 65535).astype("u2")
    tifffile.imwrite(path, voxels, photometric="minisblack")


def pair_up(found_um: np.ndarray, true_um: np.ndarray, within_um: float) -> np.ndarray:
    """Rows of (found, true), nearest first, in which each cell stands at most once."""
    near = spatial.KDTree(found_um).sparse_distance_matrix(
        spatial.KDTree(true_um), within_um, output_type="ndarray"
    )
    pairs: dict[int, int] = {}
    taken = set()
    for one, other, _ in np.sort(near, order="v"):
        if one not in pairs and other not in taken:
            pairs[one] = other
            taken.add(other)
    return np.array(list(pairs.items()), int).reshape(-1, 2)


def f1_score(found_um: np.ndarray, true_um: np.ndarray, diameter_um: float) -> float:
    """A cell is found by a point within its radius."""
    return 2 * len(pair_up(found_um, true_um, diameter_um / 2)) / (len(found_um) + len(true_um))
