"""The atlas's colours and names, for a layer of its labels."""

from typing import Any

import numpy as np
import pandas as pd
from napari.utils.colormaps import DirectLabelColormap


def label_options(structures: pd.DataFrame) -> dict[str, Any]:
    """napari shows a label's features under the pointer."""
    colours: dict[int | None, Any] = {None: np.zeros(4), 0: np.zeros(4)}
    colours |= {int(id_): np.append(rgb, 255) / 255 for id_, rgb in structures["rgb"].items()}
    features = pd.DataFrame({"index": structures.index})
    features[["acronym", "name"]] = structures[["acronym", "name"]].to_numpy()
    return {"colormap": DirectLabelColormap(color_dict=colours), "features": features}
