"""What goes wrong in real labs."""

import csv
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from .brain import VOXEL_UM, Brain, Rng, smooth_noise

CEREBELLUM, VENTRICLES = 512, 73  # Allen's ids

Hardship = Callable[[Brain, Rng], Brain]


def tilted(brain: Brain, degrees: np.ndarray) -> Brain:
    brain = brain.padded((10, 10), (45, 45), (25, 25))
    centre = np.reshape(brain.image.shape, (3, 1, 1, 1)) / 2
    rotation = Rotation.from_rotvec(degrees, degrees=True).as_matrix().astype("f4")
    return brain.moved(np.einsum("ij,j...->i...", rotation, brain.grid() - centre) + centre)


def medium(brain: Brain, rng: Rng, brightness: float) -> Brain:
    """A block of agarose that glows unevenly, with air around it."""
    brain = brain.padded((12, 12), (14, 14), (14, 14))
    block = np.zeros(brain.image.shape, "f4")
    block[5:-5, 6:-6, 6:-6] = brightness * brain.tissue
    block *= np.exp(0.15 * smooth_noise(rng, block.shape, 2000))
    return brain.showing(brain.signal + block * (1 - brain.inside))


def holder(brain: Brain, rng: Rng) -> Brain:
    """A bright plate and a blob of glue under the brain."""
    brain = brain.padded((0, 0), (0, 20), (0, 0))
    floor = ndimage.find_objects((brain.labels > 0).astype(int))[0][1].stop
    plate = (brain.grid()[1] > floor) & (brain.grid()[1] < floor + 14)
    glue = brain.distance_um([rng.uniform(0.4, 0.6) * len(plate), floor, plate.shape[2] / 2]) < 2500
    return brain.showing(brain.signal + 3 * brain.tissue * (plate | glue) * (1 - brain.inside))


def spinal_cord(brain: Brain, rng: Rng) -> Brain:
    """12 mm of cord, bending down from the medulla."""
    end = ndimage.find_objects((brain.labels > 0).astype(int))[0][0].stop
    y, x = ndimage.center_of_mass(brain.labels[end - 12] > 0)
    brain = brain.padded((0, 170), (0, 30), (0, 0))
    along, rows, columns = brain.grid()
    radius = np.hypot((rows - y - 0.25 * (along - end)) / 17, (columns - x) / 23)
    cord = (along > end - 12) * (radius < 1) * np.where(radius < 0.55, 1.1, 0.7)
    texture = np.exp(0.1 * smooth_noise(rng, cord.shape, 300))
    return brain.showing(brain.signal + brain.tissue * cord * texture * (1 - brain.inside))


def rim(brain: Brain, _: Rng) -> Brain:
    """Antibody stuck to the surface, and little of it deep inside."""
    depth_um = ndimage.distance_transform_edt(brain.inside > 0.5) * VOXEL_UM
    gain = 0.25 + 0.75 * np.exp(-depth_um / 700)
    return brain.showing(
        brain.signal * gain + 4 * brain.tissue * brain.inside * np.exp(-depth_um / 90)
    )


def tiles(brain: Brain, rng: Rng) -> Brain:
    """Tiles of 2 mm, each with its own gain and dark corners."""
    along, _, across = brain.grid() / (2000 / VOXEL_UM)
    vignette = 1 - 1.2 * ((along % 1 - 0.5) ** 2 + (across % 1 - 0.5) ** 2)
    return brain.showing(
        brain.signal
        * vignette
        * rng.lognormal(0, 0.2, (20, 20))[along.astype(int), across.astype(int)]
    )


def lesion(brain: Brain, rng: Rng) -> Brain:
    """A bright tumour, 3 mm wide, that pushes its surroundings away."""
    centre = np.array(ndimage.center_of_mass(brain.labels > 0)) + [-25, -12, rng.choice([-30, 30])]
    offset, distance = brain.grid() - centre.reshape(3, 1, 1, 1), brain.distance_um(centre) + 1
    squeezed = np.cbrt(np.maximum(distance**3 - 1300.0**3, 0)) / distance
    brain = brain.moved(centre.reshape(3, 1, 1, 1) + offset * squeezed)
    mass = distance < 1500
    glow = 3 * brain.tissue * np.exp(0.3 * smooth_noise(rng, mass.shape, 300))
    return brain.showing(np.where(mass, glow, brain.signal)).unscored(mass)


def ventricles(brain: Brain, _: Rng) -> Brain:
    """Hydrocephalus: the ventricles push their walls about 350 um outwards."""
    fluid = brain.within(VENTRICLES) & ndimage.binary_erosion(brain.inside > 0.5, iterations=12)
    distance, nearest = ndimage.distance_transform_edt(~fluid, return_indices=True)
    inwards = (
        (nearest - brain.grid())
        / np.maximum(distance, 1)
        * np.minimum(distance, 5 * np.exp(-distance / 25))
    )
    brain = brain.moved(brain.grid() + ndimage.gaussian_filter(inwards, (0, 1.5, 1.5, 1.5)))
    wide = brain.within(VENTRICLES)
    return replace(
        brain.showing(brain.signal * np.where(wide, 0.1, 1)), scored=brain.scored & ~wide
    )


def without_cerebellum(brain: Brain, _: Rng) -> Brain:
    gone = ndimage.binary_closing(brain.within(CEREBELLUM), iterations=4)
    return brain.showing(brain.signal * ~gone).unscored(gone)


def bubbles(brain: Brain, rng: Rng) -> Brain:
    """Dark bubbles, each with a shadow along the light sheet."""
    gain = np.ones(brain.image.shape, "f4")
    for centre in rng.permutation(np.argwhere(brain.labels > 0))[:12]:
        ball = brain.distance_um(centre) < rng.uniform(300, 700)
        gain *= np.where(ball, 0.05, np.where(np.cumsum(ball, axis=2) > 0, 0.4, 1))
    return brain.showing(brain.signal * gain).unscored(gain < 0.06)


def slab(brain: Brain, rng: Rng, share: float, *across: tuple[float, float]) -> Brain:
    """A coronal slab, cut somewhere between the frontal cortex and the midbrain."""
    start = rng.uniform(0.25, 0.7 - share / 2)
    return brain.cropped((start - share / 2, start + share / 2), *(across or [(0, 1), (0, 1)]))


def dissected(brain: Brain, rng: Rng) -> Brain:
    """A slab cut with a blade and imaged whole, so that medium lies beyond its faces."""
    return slab(brain, rng, 0.25).padded((15, 15), (0, 0), (0, 0))


def reporter(brain: Brain, rng: Rng, structures: list[int]) -> Brain:
    """A fluorescent line: patchy neurons in some structures, up to 50 times as bright."""
    labelled = brain.within(*structures)
    neurons = ndimage.gaussian_filter(labelled * rng.gamma(0.4, 2.5, labelled.shape), 0.6)
    return replace(
        brain.showing(0.15 * (brain.signal + 50 * brain.tissue * neurons)),
        tissue=0.15 * brain.tissue,
    )


def thy1(brain: Brain, rng: Rng) -> Brain:
    """Layer 5, CA1, the subiculum, the dentate gyrus and the basolateral amygdala."""
    with open(brain.allen / "structure_tree_safe_2017.csv", encoding="utf-8") as file:
        layer_5 = [int(row["id"]) for row in csv.DictReader(file) if "ayer 5" in row["name"]]
    return reporter(brain, rng, [*layer_5, 382, 502, 726, 295])


def noisy(brain: Brain, rng: Rng) -> Brain:
    return brain.showing(brain.signal + 0.3 * brain.tissue * rng.standard_normal(brain.image.shape))


HARDSHIPS: dict[str, Hardship] = {
    "warp": lambda brain, _: brain,
    "tilt-35": lambda brain, rng: tilted(
        brain, 35 * Rotation.random(random_state=rng).apply([1, 0, 0])
    ),
    "shrunk": lambda brain, _: replace(brain, voxel_um=0.6 * VOXEL_UM),
    "expanded": lambda brain, _: replace(brain, voxel_um=3.5 * VOXEL_UM),
    "medium-25": lambda brain, rng: medium(brain, rng, 0.25),
    "medium-60": lambda brain, rng: medium(brain, rng, 0.6),
    "medium-150": lambda brain, rng: medium(brain, rng, 1.5),
    "inverted": lambda brain, _: brain.showing(np.maximum(2.5 * brain.tissue - brain.signal, 0)),
    "holder": holder,
    "spinal-cord": spinal_cord,
    "rim": rim,
    "tiles": tiles,
    "bands": lambda brain, rng: brain.showing(
        brain.signal * rng.lognormal(0, 0.3, (1, brain.image.shape[1], 1))
    ),
    "bubbles": bubbles,
    "noise": noisy,
    "thy1": thy1,
    "saturated": lambda brain, _: brain.showing(np.minimum(brain.signal, brain.tissue)),
    "lesion": lesion,
    "ventricles": ventricles,
    "no-cerebellum": without_cerebellum,
    "front-half": lambda brain, rng: brain.cropped((0, rng.uniform(0.4, 0.6)), (0, 1), (0, 1)),
    "hindbrain": lambda brain, rng: brain.cropped((rng.uniform(0.62, 0.72), 1), (0, 1), (0, 1)),
    "top-half": lambda brain, rng: brain.cropped((0, 1), (0, rng.uniform(0.45, 0.6)), (0, 1)),
    "slab-3mm": lambda brain, rng: slab(brain, rng, 0.23),
    "slab-1mm": lambda brain, rng: slab(brain, rng, 0.08),
    "dissected": dissected,
    "quarter": lambda brain, rng: slab(brain, rng, 0.45, (0, 1), (0, 0.5)),
}
