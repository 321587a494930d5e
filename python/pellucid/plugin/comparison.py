"""A comparison's folder as napari's layers. Their world is the atlas's ap, dv and ml in µm."""

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap

from pellucid.comparison import Comparison
from pellucid.errors import InputError
from pellucid.plugin.labels import label_options

# Clear at zero, so that the atlas shows where nothing differs.
SIGNED_COLOURS = [[0.13, 0.4, 0.9, 1], [0.5, 0.5, 0.5, 0], [0.9, 0.15, 0.1, 1]]
SHOWN_PERCENTILE = 99.9


def on_grid(grid: Any) -> dict[str, Any]:
    """Release 0.2 does not state its maps' grid."""
    if grid is None:
        return {}
    return {"scale": grid.spacing_um, "translate": grid.origin_um, "units": ("um",) * 3}


def map_layer(name: str, values: np.ndarray, options: dict[str, Any]) -> Any:
    layer = name.split("/")[1]
    if layer.startswith("clusters_"):
        return values.astype(np.uint32), options | {"opacity": 0.3}, "labels"
    values = np.nan_to_num(values)
    reach = float(np.percentile(np.abs(values), SHOWN_PERCENTILE)) or 1
    if layer.startswith(("t_", "log2_ratio_")):
        colours = Colormap(SIGNED_COLOURS, name="signed")
        return values, options | {"colormap": colours, "contrast_limits": (-reach, reach)}, "image"
    return values, options | {"colormap": "magma", "contrast_limits": (0, reach)}, "image"


def layers_of_comparison(comparison: Comparison) -> list[Any]:
    if not comparison.maps:
        raise InputError(f"'{comparison.folder}' has no maps, as it is of a table. Open its page.")
    names = [name for name in comparison.maps if not name.split("/")[1].startswith("q_")]
    # It opens on the map of t that has the strongest cluster, or else on the first.
    effects = [name for name in names if "/t_" in name] or names
    shown = effects[0]
    if (comparison.folder / "clusters.csv").exists() and len(comparison.clusters):
        best = comparison.clusters.sort_values(["p", "volume_mm3"], ascending=[True, False]).iloc[0]
        map_names = {term["name"]: term["map"] for term in comparison.description["terms"]}
        shown = f"{best['measure']}/t_{map_names[best['term']]}"
    layers = [
        map_layer(
            name,
            comparison.maps[name],
            on_grid(comparison.map_grid) | {"name": name, "visible": name == shown},
        )
        for name in names
    ]
    if comparison.map_grid is None:
        return layers
    grid, image, labels, structures = comparison.atlas()
    named = on_grid(grid) | label_options(structures) | {"name": "labels", "opacity": 0.1}
    return [(image, on_grid(grid) | {"name": "atlas"}, "image"), *layers, (labels, named, "labels")]
