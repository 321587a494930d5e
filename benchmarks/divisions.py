#!/usr/bin/env python3
"""Mean Dice over the major divisions, for real brains that other groups have labelled.

Their labels come from registrations too, so they are a second opinion and not the truth.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from comparison.scoring import score_labels
from comparison.volumes import Ancestry, Source, read_ancestry, read_voxels
from scorers.program import allen_atlas, argument_parser, call, more_brains

# Allen's twelve divisions of grey matter, the fibre tracts and the ventricles.
DIVISIONS = {315, 698, 1089, 703, 477, 803, 549, 1097, 313, 771, 354, 512, 1009, 73}


def divisions(labels: np.ndarray, ancestry: Ancestry) -> np.ndarray:
    """Replace each Allen id by that of its division, or by zero."""
    ids, index = np.unique(labels, return_inverse=True)
    division = [
        next((above for above in ancestry.get(int(i), []) if above in DIVISIONS), 0) for i in ids
    ]
    return np.array(division)[index].reshape(labels.shape)


def score(program: Path, data: Path, brain: Source) -> float:
    geometry = {"voxel_size_um": brain.voxel_um, "orientation": brain.orientation}
    config = {
        "specimen": {"path": str(brain.path), **geometry},
        "atlas": allen_atlas(data),
        "export": {"labels": ["tiff"], "resolution_um": "raw", "even_if_failed": True},
    }
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "brain.yaml").write_text(json.dumps(config))
        call(program, "run", Path(scratch, "brain.yaml"))
        found = read_voxels(Path(scratch, "results", "labels.tif"))
    ancestry = read_ancestry(data / "allen" / "structure_graph.json")
    truth = divisions(read_voxels(brain.path.with_name("labels.tif")), ancestry)
    return score_labels(truth, divisions(found, ancestry), inside_truth=True)["mean_dice"]


if __name__ == "__main__":
    given = argument_parser(__doc__).parse_args()
    for name, source in more_brains(given.data).items():
        if source.path.with_name("labels.tif").exists():
            dice = score(given.program, given.data, source)
            print(json.dumps({"brain": name, "division_dice": dice}), flush=True)
