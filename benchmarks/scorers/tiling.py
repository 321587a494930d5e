"""Cuts a volume into tiles as a stage would, and writes them as each microscope does.

The tests use this too. Each writer returns the path to stitch, and the tiles' names in order.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

OFFSET, MEDIUM = 100, 10  # in the camera's counts

Size = tuple[float, float, float]
Written = tuple[Path, list[str]]


@dataclass(frozen=True)
class Stage:
    grid: tuple[int, int] = (3, 4)
    overlap: float = 0.15
    pitch: float = 0.98  # of what it states
    jitter: Size = (1, 5, 5)  # voxels either way
    whole_voxels: bool = False
    drift: float = 0  # the most pixels by which a tile's last plane lies from its first
    axes: str = "+y +x"  # its own, along which rows and columns advance
    vignette: float = 0.2  # how much darker the middle of an edge is
    tilt: float = 0  # how much brighter the right edge is than the middle
    gains: float = 0.1  # the deviation of their logarithms
    noise: bool = True
    blank: tuple[int, ...] = ()  # tiles that saw only the medium


@dataclass(frozen=True)
class Tiles:
    stacks: list[np.ndarray]
    cells: list[tuple[int, int]]  # each one's row and column
    stated: np.ndarray  # along the stage's own axes, in voxels
    corners: np.ndarray  # true, in the volume, of each tile's planes: tile, plane, axis


def cut(volume: np.ndarray, stage: Stage, seed: int, noise_seed: int = 0) -> Tiles:
    """`volume` is light, without the offset. Channels of one seed lie alike."""
    random, photons = np.random.default_rng(seed), np.random.default_rng([seed, noise_seed + 1])
    steps = (1 - stage.overlap) * np.array([0, stage.grid[0] - 1, stage.grid[1] - 1])
    margin = np.ceil(np.add(stage.jitter, [0, stage.drift, stage.drift])).astype(int)
    shape = ((volume.shape - 2 * margin) / (1 + max(stage.pitch, 1) * steps)).astype(int)
    y, x = np.linspace(-1, 1, shape[1])[:, None], np.linspace(-1, 1, shape[2])
    flat = (1 - stage.vignette * (x * x + y * y)) * (1 + stage.tilt * x)
    cells = [(row, column) for row in range(stage.grid[0]) for column in range(stage.grid[1])]
    stated = np.array([(0, *cell) for cell in cells]) * np.round(shape * (1 - stage.overlap))
    stacks, corners = [], []
    for number, place in enumerate(stated):
        corner = margin + stage.pitch * place + random.uniform(-1, 1, 3) * stage.jitter
        drift = np.outer(np.linspace(0, 1, shape[0]), random.uniform(-1, 1, 3) * [0, 1, 1])
        corners.append((corner.round() if stage.whole_voxels else corner) + stage.drift * drift)
        light = np.stack(
            [plane_at(volume, at + [z, 0, 0], shape) for z, at in enumerate(corners[-1])]
        )
        light = light * flat * random.lognormal(0, stage.gains) * (number not in stage.blank)
        counts = photons.poisson(light.clip(0) + MEDIUM) if stage.noise else light.round() + MEDIUM
        stacks.append((OFFSET + counts).clip(0, 65535).astype("u2"))
    on_stage = np.zeros_like(stated)
    for along, way in zip(stated.T[1:], stage.axes.split(), strict=True):
        on_stage[:, "zyx".index(way[1])] = along if way[0] == "+" else -along
    return Tiles(stacks, cells, on_stage, np.array(corners))


def plane_at(volume: np.ndarray, corner: np.ndarray, shape: np.ndarray) -> np.ndarray:
    first = np.floor(corner).astype(int)
    part = volume[
        tuple(slice(at, at + size + 1) for at, size in zip(first, (1, *shape[1:]), strict=True))
    ]
    return ndimage.affine_transform(
        part, np.eye(3), corner - first, (1, *shape[1:]), order=1, mode="nearest"
    )[0]


def write_stack(path: Path, stack: np.ndarray, description: str | None = None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, stack, photometric="minisblack", description=description, metadata=None)


def write_fiji(folder: Path, tiles: Tiles, voxel_um: Size, laser: int = 488) -> Written:
    names = [f"c{laser}_tile{number:02}.tif" for number in range(len(tiles.stacks))]
    lines = ["# Define the number of dimensions we are working on", "dim = 3", ""]
    for name, stack, (z, y, x) in zip(names, tiles.stacks, tiles.stated, strict=True):
        write_stack(folder / name, stack)
        lines.append(f"{name}; ; ({x:.3f}, {y:.3f}, {z:.3f})")
    layout = folder / ("TileConfiguration.txt" if laser == 488 else f"Tiles{laser}.txt")
    layout.write_text("\n".join(lines) + "\n")
    return layout, names


def write_mesospim(
    folder: Path, tiles: Tiles, voxel_um: Size, laser: int = 488, side: int = 0
) -> Written:
    folder.mkdir(parents=True, exist_ok=True)
    names = []
    for number, (stack, place) in enumerate(
        zip(tiles.stacks, tiles.stated * voxel_um, strict=True)
    ):
        names.append(f"brain_Mag1x_Tile{number}_Ch{laser}_FltQuad_Sh{side}_Rot0.raw")
        stack.tofile(folder / names[-1])
        fields = {
            "Laser": f"{laser} nm",
            "Zoom": "1x",
            "Pixelsize in um": voxel_um[2],
            "Filter": "405-488-561-640-Quad",
            "Shutter": ("Left", "Right")[side],
            "x_pos": 1500 - place[2],
            "y_pos": -800 - place[1],
            "z_start": -200,
            "z_end": -200 + len(stack) * voxel_um[0],
            "z_stepsize": voxel_um[0],
            "z_planes": len(stack),
            "rot": 0,
            "x_pixels": stack.shape[1],
            "y_pixels": stack.shape[2],
        }
        text = "".join(f"[{key}] {value}\n" for key, value in fields.items())
        (folder / f"{names[-1]}_meta.txt").write_text(text)
    return folder, names


def write_smartspim(folder: Path, tiles: Tiles, voxel_um: Size, laser: int = 488) -> Written:
    folder.mkdir(parents=True, exist_ok=True)
    metadata = folder / "metadata.txt"
    if not metadata.exists():
        heading = f"Obj\tV_Res\tµm/pix\tZ step (µm)\nLCT 3.6x\t1600\t{voxel_um[2]}\t{voxel_um[0]}\n"
        lasers = "Wavelength\tPower L\tPower R\t\n488\t20\t20\t\n"
        metadata.write_bytes(
            f"{heading}{lasers}X\tY\tZ\tLaser\tSide\tExposure\tSkip\tFilter\n".encode("latin-1")
        )
    names = []
    for stack, place in zip(tiles.stacks, tiles.stated * voxel_um, strict=True):
        _, y, x = (400000 + 10 * place).round().astype(int)
        names.append(f"{x:06}_{y:06}")
        tile = folder / f"Ex_{laser}_Ch0" / f"{x:06}" / names[-1]
        for z, plane in enumerate(stack):
            write_stack(tile / f"{round(10 * z * voxel_um[0]):06}.tiff", plane)
        with metadata.open("a") as file:
            file.write(f"{x}\t{y}\t0\t{laser}\t0\t2\t1\t0\n")
    return folder, names


def write_ultramicroscope(folder: Path, tiles: Tiles, voxel_um: Size, laser: int = 488) -> Written:
    channel, depth = int(laser != 488), len(tiles.stacks[0])

    def name(tile: int, z: int) -> str:
        row, column = tiles.cells[tile]
        return (
            f"10-30-00_brain_Blaze[{row:02} x {column:02}]_C{channel:02}_xyz-Table Z{z:04}.ome.tif"
        )

    entries = "".join(
        f"\n{name(tile, z)};;({x - 900:.6f}, {700 - y:.6f},{channel}, {z * voxel_um[0]:.6f})"
        for tile, (_, y, x) in enumerate(tiles.stated * voxel_um)
        for z in range(depth)
    )
    sizes = zip("ZYX", tiles.stacks[0].shape, voxel_um, strict=True)
    pixels = " ".join(f'Size{axis}="{n}" PhysicalSize{axis}="{um}"' for axis, n, um in sizes)
    xml = (
        '<?xml version="1.0"?><OME xmlns:ca="http://www.openmicroscopy.org/Schemas/CA/2008-02">'
        f'<Image><Pixels DimensionOrder="XYZCT" SizeC="1" SizeT="1" {pixels}/><ca:CustomAttributes>'
        f'<TileConfiguration TileConfiguration="4{entries}"/></ca:CustomAttributes></Image></OME>'
    )
    for tile, stack in enumerate(tiles.stacks):
        for z, plane in enumerate(stack):
            write_stack(folder / name(tile, z), plane, xml if tile == z == 0 else None)
    return folder, [name(tile, 0) for tile in range(len(tiles.stacks))]


MICROSCOPES = {
    "mesoSPIM": write_mesospim,
    "SmartSPIM": write_smartspim,
    "UltraMicroscope": write_ultramicroscope,
}


def worst_error(true: np.ndarray, found: np.ndarray) -> float:
    """In voxels along any axis, up to a common shift."""
    shifts = true - found
    return float(np.abs(shifts - shifts.mean(axis=0)).max())


def shading_left(volume: np.ndarray, fused: np.ndarray, corner: np.ndarray, stage: Stage) -> float:
    """What a line through the true brightness leaves of the fused one, over its mean. `corner` is
    the fused volume's in the true one."""
    truth = ndimage.affine_transform(volume, np.eye(3), corner, fused.shape, order=1)
    inner = tuple(
        slice(margin, -margin)
        for margin in np.ceil(
            2 * np.add(stage.jitter, [0.5, 3 + stage.drift, 3 + stage.drift])
        ).astype(int)
    )
    lit, image = (ndimage.gaussian_filter(v[inner].mean(axis=0), 6) for v in (truth, fused))
    residual = image - np.polyval(np.polyfit(lit.ravel(), image.ravel(), 1), lit)
    return float(residual.std() / (image - OFFSET).mean())
