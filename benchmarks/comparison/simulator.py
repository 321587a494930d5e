"""Simulate a cleared mouse brain whose true map to the Allen atlas is known.

Writes slices/ (uint16 TIFF), specimen.json (voxel size, orientation), true_labels.tif, and
points.csv with true_points.csv (specimen voxel indices and their true atlas positions in um).
The warp is a composition of random smooth fields, so no registration model contains it exactly.
"""

import json
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from scipy.spatial.transform import Rotation

from .volumes import Ancestry, read_allen_nrrd, read_ancestry, write_planes

ATLAS_UM = 50.0
VOXEL_UM = np.array([60.0, 40.0, 40.0])
SHAPE = (170, 400, 340)
# Pages run superior to inferior, rows anterior to posterior, columns left to right.
ORIENTATION = "sal"
ATLAS_AXES_FROM_SPECIMEN = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]], float)
WARP_SCALES_UM = [(2000, 170), (2000, 170), (900, 90), (900, 90), (400, 35)]  # (width, rms)
FIBRE_TRACTS, VENTRICLES, OLFACTORY_BULB = 1009, 73, 507
STYLES = ("autofluorescence", "clarity", "damaged")

Rng = np.random.Generator


def smooth_noise(rng: Rng, shape: tuple[int, ...], sigma: float | np.ndarray) -> np.ndarray:
    noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), sigma, mode="wrap")
    return (noise - noise.mean()) / noise.std()


def random_field(rng: Rng, points_um: np.ndarray, width_um: float) -> np.ndarray:
    """Sample a unit-variance field with the given correlation width at the points."""
    step_um = width_um / 4
    shape = tuple(int(extent / step_um) + 16 for extent in SHAPE * VOXEL_UM)
    noise = smooth_noise(rng, shape, 4)
    return ndimage.map_coordinates(noise, points_um / step_um, order=1, mode="grid-wrap")


def true_map(rng: Rng, grid_um: np.ndarray, atlas_shape: tuple[int, ...]) -> np.ndarray:
    """Atlas position in um of every specimen voxel."""
    points = grid_um
    for width_um, rms_um in WARP_SCALES_UM:
        points = points + rms_um * np.stack([random_field(rng, points, width_um) for _ in range(3)])
    rotation = Rotation.from_rotvec(np.radians(rng.uniform(-8, 8, 3))).as_matrix()
    linear = rotation @ np.diag(rng.uniform(0.97, 1.25, 3)) @ ATLAS_AXES_FROM_SPECIMEN
    centred = points - (VOXEL_UM * SHAPE / 2 + rng.uniform(-300, 300, 3)).reshape(3, 1, 1, 1)
    atlas_centre = np.reshape(atlas_shape, (3, 1, 1, 1)) * ATLAS_UM / 2
    return (np.einsum("ij,j...->i...", linear, centred) + atlas_centre).astype(np.float32)


def within(labels: np.ndarray, structure: int, ancestry: Ancestry) -> np.ndarray:
    return np.isin(labels, [leaf for leaf, path in ancestry.items() if structure in path])


def tissue_contrast(
    rng: Rng, template: np.ndarray, labels: np.ndarray, style: str, ancestry: Ancestry
) -> np.ndarray:
    """The specimen's noise-free appearance, in atlas space."""
    ids, index = np.unique(labels, return_inverse=True)
    spread = 0.4 if style == "clarity" else 0.12
    gain_of = {structure: rng.lognormal(0, spread) for structure in sorted(ancestry)}
    gains = np.array([gain_of[ancestry[i][:7][-1]] if i else 1.0 for i in ids], np.float32)
    gain = ndimage.gaussian_filter(gains[index].reshape(labels.shape), 1.0)
    brain = ndimage.gaussian_filter((labels > 0).astype(np.float32), 0.7)
    grey = template / np.percentile(template[labels > 0], 95)
    flatness = 0.6 if style == "clarity" else 0.3
    image = gain * (flatness * brain + (1 - flatness) * grey)
    if style != "autofluorescence":  # Tracts are dark in the template and bright here.
        image += 0.8 * ndimage.gaussian_filter(
            within(labels, FIBRE_TRACTS, ancestry).astype(np.float32), 0.8
        )
    return image * (
        1 - 0.8 * ndimage.gaussian_filter(within(labels, VENTRICLES, ancestry) * 1.0, 0.7)
    )


def lost_tissue(
    rng: Rng, grid_um: np.ndarray, labels: np.ndarray, ancestry: Ancestry
) -> np.ndarray:
    """Torn-off olfactory bulbs and three gouges in the surface."""
    lost = np.zeros(SHAPE, bool)
    lost[:, : int(np.percentile(np.nonzero(within(labels, OLFACTORY_BULB, ancestry))[1], 90))] = (
        True
    )
    surface = np.argwhere((labels > 0) & ~ndimage.binary_erosion(labels > 0))
    for centre in surface[rng.choice(len(surface), 3)] * VOXEL_UM:
        lost |= np.linalg.norm(grid_um - centre.reshape(3, 1, 1, 1), axis=0) < rng.uniform(
            700, 1300
        )
    return lost


def microscope(rng: Rng, image: np.ndarray, grid_um: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    """Add shading, a bright rim, labelled cells, stripes, blur, camera offset and noise."""
    depth_um = ndimage.distance_transform_edt(tissue, sampling=VOXEL_UM)
    image = image * (0.5 + 0.5 * np.exp(-depth_um / 1500) + 0.5 * tissue * np.exp(-depth_um / 80))
    image *= np.exp(0.25 * random_field(rng, grid_um, 2500))
    density = 2e-4 * np.exp(1.5 * random_field(rng, grid_um, 700))
    image += (tissue & (rng.random(SHAPE) < density)) * rng.lognormal(2.5, 0.6, SHAPE)
    image *= np.exp(0.07 * smooth_noise(rng, SHAPE, np.array([0.7, 1.0, 60.0])))
    photons = 900 * ndimage.gaussian_filter(np.maximum(image, 0), 0.6) + 30
    return np.clip(rng.poisson(photons) + rng.normal(100, 8, SHAPE), 0, 65535).astype(np.uint16)


def write_points(rng: Rng, out: Path, labels: np.ndarray, atlas_um: np.ndarray) -> None:
    voxels = np.argwhere(labels > 0)
    voxels = voxels[rng.choice(len(voxels), 5000, replace=False)]
    np.savetxt(out / "points.csv", voxels, "%d", ",", header="z,y,x", comments="")
    truth = atlas_um[(slice(None), *voxels.T)].T
    np.savetxt(out / "true_points.csv", truth, "%.1f", ",", header="ap,dv,ml", comments="")


def with_shrunken(atlas_um: np.ndarray, structure: np.ndarray, share: float) -> np.ndarray:
    """The map of an animal whose structure is smaller by a share, and nothing else is.

    The displacement is the gradient of a potential whose Laplacian is the change of volume.
    """
    waves = np.meshgrid(
        *(2 * np.pi * np.fft.fftfreq(n, ATLAS_UM) for n in structure.shape),
        indexing="ij",
        sparse=True,
    )
    potential = -np.fft.fftn(-np.log1p(-share) * structure) / np.maximum(
        sum(k**2 for k in waves), 1e-12
    )
    shifts = [np.fft.ifftn(1j * k * potential).real.astype(np.float32) for k in waves]
    return atlas_um + np.stack(
        [
            ndimage.map_coordinates(shift, atlas_um / ATLAS_UM, order=1, mode="nearest")
            for shift in shifts
        ]
    )


def simulate(
    style: str, seed: int, allen: Path, out: Path, shrunken: tuple[int, float] | None = None
) -> None:
    """Write one specimen. `allen` holds the 50 um template, its annotation and the ontology.

    `shrunken` is a structure's id, and the share of its volume that it lacks.
    """
    ancestry = read_ancestry(allen / "structure_graph.json")
    rng = np.random.default_rng(seed)
    template = read_allen_nrrd(allen / "average_template_50.nrrd").astype(np.float32)
    annotation = read_allen_nrrd(allen / "annotation_50.nrrd")
    grid_um = np.indices(SHAPE, np.float32) * VOXEL_UM.astype(np.float32).reshape(3, 1, 1, 1)
    atlas_um = true_map(rng, grid_um, annotation.shape)
    if shrunken:
        atlas_um = with_shrunken(atlas_um, within(annotation, shrunken[0], ancestry), shrunken[1])
    labels = ndimage.map_coordinates(annotation, atlas_um / ATLAS_UM, order=0)
    appearance = tissue_contrast(rng, template, annotation, style, ancestry)
    image = ndimage.map_coordinates(appearance, atlas_um / ATLAS_UM, order=1)
    if style == "damaged":
        lost = lost_tissue(rng, grid_um, labels, ancestry)
        image[lost], labels[lost] = 0, 0
    image = microscope(rng, image, grid_um, labels > 0)

    write_planes(out / "slices", image)
    tifffile.imwrite(out / "true_labels.tif", labels, compression="zlib")
    description = {"voxel_size_um": VOXEL_UM.tolist(), "orientation": ORIENTATION}
    (out / "specimen.json").write_text(json.dumps(description) + "\n")
    write_points(rng, out, labels, atlas_um)
