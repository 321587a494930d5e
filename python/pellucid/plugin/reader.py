"""A results folder as napari's layers. Their world is the specimen's z, y and x in µm."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils import DirectLabelColormap
from napari.utils.notifications import show_warning

from pellucid.comparison import Comparison
from pellucid.native import core
from pellucid.pictures import intensity_window, middle_section
from pellucid.plugin.comparison import layers_of_comparison
from pellucid.plugin.labels import label_options
from pellucid.results import SPECIMEN, Results, Stack
from pellucid.volume import Volume

LayerData = tuple[Any, dict[str, Any], str]

CHANNEL_COLOURS = ("green", "magenta", "cyan", "red", "blue")
POINT_COLOURS = ("yellow", "cyan", "lime", "magenta")
# The ring around a point, and around a cell of known size.
POINT_UM, RING_DIAMETERS = 30, 1.7
CELL_MEASURES = ("score", "diameter_um", "brightness", "contrast", "surface_um")
# From sure to the uncertainty at which a mouse's region is called unreliable.
UNCERTAINTY_WINDOW_UM = (0, 600)
# The level from which contrast is set: fine enough to keep cells' brightness, and quick to read.
MOST_PIXELS_FOR_CONTRAST = 4_000_000


def placed(stack: Stack) -> dict[str, Any]:
    return {
        "scale": stack.image.voxel_size_um,
        "affine": stack.specimen_from_stack_um,
        "units": ("um",) * 3,
    }


def volume_layer(volume: Volume, stack: Stack, kind: str, **options: Any) -> LayerData:
    levels = volume.pyramid
    data = levels if len(levels) > 1 else volume
    return data, placed(stack) | {"multiscale": len(levels) > 1} | options, kind


def image_layer(volume: Volume, stack: Stack, **options: Any) -> LayerData:
    levels = volume.pyramid
    small = (each for each in levels if each.size // len(each) <= MOST_PIXELS_FOR_CONTRAST)
    window = intensity_window(middle_section(next(small, levels[-1]), 0))
    return volume_layer(volume, stack, "image", contrast_limits=window, **options)


def label_layer(results: Results, stack: Stack, **options: Any) -> LayerData:
    options |= label_options(results.structures)
    return volume_layer(stack.labels, stack, "labels", **options)


def outline_layer(results: Results, stack: Stack, **options: Any) -> Labels:
    """It is made here, since a layer takes its `contour` only once it exists."""
    data, options, _ = label_layer(results, stack, opacity=0.5, **options)
    layer = Labels(data, **options)
    layer.contour = 1
    return layer


def is_finer(stack: Stack, other: Stack) -> bool:
    return min(stack.image.voxel_size_um) < 0.9 * min(other.image.voxel_size_um)


def follow_channels(coarse: Labels, fine: dict[Image, Labels]) -> None:
    """While a channel with finer voxels is shown, its own outlines replace the specimen's."""

    def choose() -> None:
        pairs = [(None, coarse), *fine.items()]
        are_wanted = any(outlines.visible for _, outlines in pairs)
        shown = next((outlines for image, outlines in fine.items() if image.visible), coarse)
        for _, outlines in pairs:
            outlines.visible = are_wanted and outlines is shown

    for image in fine:
        image.events.visible.connect(choose)


def points_layer(results: Results, name: str, colour: str) -> LayerData:
    stack = results.stacks[results.points.channel_of[name]]
    table = results.points[name].dropna(subset=["ap"]).reset_index(drop=True)
    # A table from another program keeps that program's names for its voxels.
    has_voxels = {"z", "y", "x"} <= set(table.columns)
    voxels = table[["z", "y", "x"]].to_numpy(float) if has_voxels else stack.to_specimen(table)
    is_measured = "diameter_um" in table and table["diameter_um"].dtype == float
    ring_um = RING_DIAMETERS * table["diameter_um"].to_numpy() if is_measured else POINT_UM
    measures = [c for c in table if c in CELL_MEASURES or c.endswith("_brightness")]
    options = {
        "name": name,
        "features": table[["acronym", "name", *measures]],
        "size": np.fmax(ring_um / stack.image.voxel_size_um[-1], 1),
        "face_color": "transparent",
        "border_color": colour,
        "border_width": 0.12,
    }
    return voxels, placed(stack) | options, "points"


def segment_layer(results: Results, name: str, colour: str) -> LayerData:
    stack = results.stacks[results.segment_channels[name]]
    colours = DirectLabelColormap(color_dict={1: colour, None: "transparent"})
    options = {"name": f"{name} mask", "colormap": colours, "opacity": 0.5}
    return volume_layer(results.segments[name], stack, "labels", **options)


def track_layer(results: Results, name: str, colour: str) -> LayerData:
    """Its recording sites, or else the places where it enters each region."""
    track = results.tracks[name]
    table = track.regions if track.sites is None else track.sites
    stack = results.stacks[track.channel]
    options = {
        "name": f"{name} track",
        "features": table[["acronym", "name"]],
        "size": max(POINT_UM / stack.image.voxel_size_um[-1], 1),
        "face_color": colour,
    }
    return table[["z", "y", "x"]].to_numpy(float), placed(stack) | options, "points"


def layers_of(results: Results) -> list[Any]:
    layers: list[Any] = [image_layer(results.image, results, name=SPECIMEN)]
    fine_outlines = {}
    further = [(name, stack) for name, stack in results.stacks.items() if name != SPECIMEN]
    for (name, stack), colour in zip(further, cycle(CHANNEL_COLOURS)):
        options = {"name": name, "colormap": colour, "blending": "additive", "visible": False}
        data, options, kind = image_layer(stack.image, stack, **options)
        if not is_finer(stack, results):
            layers.append((data, options, kind))
            continue
        layers.append(Image(data, **options))
        outlines = outline_layer(results, stack, name=f"outlines of {name}", visible=False)
        fine_outlines[layers[-1]] = outlines
    layers += [
        image_layer(results.template, results, name="atlas", visible=False),
        volume_layer(
            results.uncertainty,
            results,
            "image",
            name="uncertainty",
            colormap="magma",
            contrast_limits=UNCERTAINTY_WINDOW_UM,
            opacity=0.6,
            visible=False,
        ),
    ]
    layers += map(partial(segment_layer, results), results.segments, cycle(POINT_COLOURS))
    layers += map(partial(track_layer, results), results.tracks, cycle(POINT_COLOURS))
    layers += map(partial(points_layer, results), results.points, cycle(POINT_COLOURS))
    outlines = outline_layer(results, results, name="outlines")
    follow_channels(outlines, fine_outlines)
    # The last is selected, and so names the region under the pointer.
    labels = label_layer(results, results, name="labels", opacity=0.15)
    return [*layers, *fine_outlines.values(), outlines, labels]


def read(path: str) -> list[Any]:
    if core.is_comparison(path):
        return layers_of_comparison(Comparison(path))
    results = Results(path)
    if results.verdict != "good":
        show_warning(f"The verdict on '{path}' is {results.verdict}. {' '.join(results.reasons)}")
    return layers_of(results)


def get_reader(path: str | list[str]) -> Callable[[str], list[Any]] | None:
    is_ours = isinstance(path, str) and (Path(path) / "store" / "records").is_dir()
    return read if is_ours else None
