"""How results show themselves in a notebook."""

from base64 import b64encode
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from pellucid.pictures import axes_in_order, middle_section, to_grey, to_png, turned

if TYPE_CHECKING:
    from pellucid.results import Results

VERDICT_COLOURS = {"good": "#1a7f37", "doubtful": "#9a6700", "failed": "#cf222e"}
OUTLINE_RGB = (255, 190, 60)
OUTLINE_OPACITY = 0.6
# Orientations whose first axis crosses a coronal, a horizontal and a sagittal section.
VIEWS = ("asl", "sal", "lsa")
MOST_VOXELS_ALONG = 700
LONGEST_SIDE_PIXELS = 400


def overlay(results: "Results", view: str) -> str:
    """The middle section, upright, with the regions' outlines."""
    pairs = list(zip(results.image.pyramid, results.labels.pyramid, strict=True))
    volumes = next((pair for pair in pairs if max(pair[0].shape) <= MOST_VOXELS_ALONG), pairs[-1])
    normal, down, along = axes_in_order(results.orientation, view)
    extent_um = np.multiply(volumes[0].shape, volumes[0].voxel_size_um)
    pixels = np.ceil(LONGEST_SIDE_PIXELS * extent_um / extent_um.max()).astype(int)
    nearest = [np.arange(pixels[a]) * volumes[0].shape[a] // pixels[a] for a in (down, along)]
    image, labels = (
        turned(middle_section(volume, normal), results.orientation, view)[0][np.ix_(*nearest)]
        for volume in volumes
    )
    rgb = np.repeat(to_grey(image)[..., None], 3, axis=2)
    edges = (np.diff(labels, axis=0, prepend=labels[:1]) != 0) | (
        np.diff(labels, axis=1, prepend=labels[:, :1]) != 0
    )
    rgb[edges] = OUTLINE_OPACITY * np.array(OUTLINE_RGB) + (1 - OUTLINE_OPACITY) * rgb[edges]
    return f'<img src="data:image/png;base64,{b64encode(to_png(rgb)).decode()}" alt="A section">'


def describe(results: "Results") -> str:
    colour = VERDICT_COLOURS[results.verdict]
    return (
        f'<p><b style="color: {colour}">{results.verdict}</b>: '
        f"<code>{escape(str(results.folder))}</code></p>"
        + "".join(f"<p>{escape(reason)}</p>" for reason in results.reasons)
        + '<div style="display: flex; flex-wrap: wrap; align-items: center; gap: 4px">'
        + "".join(overlay(results, view) for view in VIEWS)
        + "</div>"
    )
