"""Images with their geometry, and readers for the files that the cases use."""

import gzip
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import tifffile

Ancestry = dict[int, list[int]]

# Axes run anterior to posterior, superior to inferior, left to right, like `ap, dv, ml`.
ATLAS_ORIENTATION = "asl"
SIDES = "apsilr"
NRRD_TYPES = {"unsigned short": "<u2", "unsigned int": "<u4"}


@dataclass(frozen=True)
class Source:
    """An image on disk. A NIfTI header brings its own geometry; other files need it given."""

    path: Path
    voxel_um: tuple[float, ...] | None = None
    orientation: str | None = None


@dataclass(frozen=True)
class Volume:
    """Voxels, their size in um, and the side where each axis starts."""

    voxels: np.ndarray
    voxel_um: np.ndarray
    orientation: str

    def oriented(self, code: str) -> "Volume":
        """A view with the axes transposed and flipped to the given orientation."""
        pairs = [SIDES.index(side) // 2 for side in self.orientation]
        order = [pairs.index(SIDES.index(side) // 2) for side in code]
        flipped = tuple(axis for axis in range(3) if self.orientation[order[axis]] != code[axis])
        return Volume(np.flip(self.voxels.transpose(order), flipped), self.voxel_um[order], code)

    def holding(self, voxels: np.ndarray) -> "Volume":
        return replace(self, voxels=voxels)


def read_allen_nrrd(path: Path) -> np.ndarray:
    """Return an Allen volume indexed [ap, dv, ml]."""
    header, payload = path.read_bytes().split(b"\n\n", 1)
    fields = dict(line.split(": ", 1) for line in header.decode().splitlines() if ": " in line)
    shape = [int(size) for size in fields["sizes"].split()]
    voxels = np.frombuffer(gzip.decompress(payload), NRRD_TYPES[fields["type"]])
    return np.ascontiguousarray(voxels.reshape(shape, order="F"))


def write_allen_nrrd(path: Path, voxels: np.ndarray, voxel_um: int) -> None:
    """Write unsigned shorts indexed [ap, dv, ml], with the header that Allen's files have."""
    header = (
        f"NRRD0004\ntype: unsigned short\ndimension: 3\nspace: left-posterior-superior\n"
        f"sizes: {' '.join(map(str, voxels.shape))}\n"
        f"space directions: ({voxel_um},0,0) (0,{voxel_um},0) (0,0,{voxel_um})\n"
        "endian: little\nencoding: gzip\n\n"
    )
    path.write_bytes(header.encode() + gzip.compress(voxels.astype("<u2").tobytes("F"), 1))


def is_nifti(path: Path) -> bool:
    return path.name.endswith((".nii", ".nii.gz"))


def read_voxels(path: Path) -> np.ndarray:
    """Read a folder of planes, a TIFF stack or a NIfTI file as [z, y, x], or an Allen NRRD file."""
    if path.is_dir():
        planes = sorted(path.glob("*.tif*"), key=lambda f: int(re.findall(r"\d+", f.stem)[-1]))
        return np.stack([tifffile.imread(plane) for plane in planes])
    if is_nifti(path):
        return np.asarray(nibabel.Nifti1Image.from_filename(path).dataobj).T
    if path.suffix == ".nrrd":
        return read_allen_nrrd(path)
    return tifffile.imread(path)


def read_volume(source: Source) -> Volume:
    voxels = read_voxels(source.path)
    if source.voxel_um and source.orientation:
        return Volume(voxels, np.array(source.voxel_um, float), source.orientation)
    affine: Any = nibabel.Nifti1Image.from_filename(source.path).affine
    # NIfTI names the side that each axis points to, fastest axis first.
    starts = "".join(SIDES[SIDES.index(end.lower()) ^ 1] for end in nibabel.aff2axcodes(affine))
    return Volume(voxels, 1000 * np.linalg.norm(affine[:3, :3], axis=0)[::-1], starts[::-1])


def write_planes(folder: Path, voxels: np.ndarray) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, page in enumerate(voxels):
        tifffile.imwrite(folder / f"plane_{number}.tif", page)


def read_ancestry(structure_graph: Path) -> Ancestry:
    """Map each Allen structure id to its path from the root, itself included."""
    paths: Ancestry = {}
    pending: list[tuple[Any, list[int]]] = [(json.loads(structure_graph.read_text())["msg"][0], [])]
    while pending:
        node, above = pending.pop()
        paths[node["id"]] = [*above, node["id"]]
        pending += [(child, paths[node["id"]]) for child in node["children"]]
    return paths
