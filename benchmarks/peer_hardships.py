#!/usr/bin/env python3
"""Score a peer on the hardships of `hardships.py`, against its own answer on the clean brain.

Pellucid still labels the clean brain, since the hardships are made from those labels. So for one
seed, the peer gets the very stacks and points that Pellucid gets.
"""

import argparse
import contextlib
import importlib
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from comparison.peers import PEERS
from comparison.peers.common import FIELD, Peer, Task
from comparison.resampling import points_in_atlas, to_peer_grid
from comparison.shading import correct_shading
from comparison.volumes import ATLAS_ORIENTATION, Volume, read_allen_nrrd

ATLAS_VOXEL_UM = np.full(3, 50.0)


class PeerProgram:
    """Stands in for the `Program` of hardships.py. A peer has no verdict, so all is `good`."""

    def __init__(self, pellucid: Any, peer: Peer, template: np.ndarray, threads: int) -> None:
        self.pellucid, self.peer, self.template, self.threads = pellucid, peer, template, threads
        self.folder = pellucid.folder
        self.answers: dict[str, tuple[Volume, np.ndarray]] = {}

    def register(
        self, name: str, image: np.ndarray, voxel_um: float, keys: dict[str, str]
    ) -> dict[str, str]:
        if name == "reference":
            self.pellucid.register(name, image, voxel_um, keys)
        specimen = Volume(np.clip(image, 0, 65535), np.full(3, voxel_um), ATLAS_ORIENTATION)
        fixed = to_peer_grid(specimen.holding(correct_shading(specimen)), ATLAS_VOXEL_UM)
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            task = Task(fixed, self.template, ATLAS_VOXEL_UM / 1000, "cleared", self.threads)
            self.peer.register(task)
            self.answers[name] = specimen, self.peer.read_map(Path(FIELD))
        return {"verdict": "good"}

    def to_atlas(self, name: str, points: np.ndarray) -> np.ndarray:
        specimen, positions = self.answers[name]
        return points_in_atlas(positions, ATLAS_VOXEL_UM, specimen, points)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("brain")
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--bench", type=Path, required=True, help="the folder of hardships.py")
    parser.add_argument("--pellucid", type=Path, default=Path("build/pellucid"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    sys.path.append(str(arguments.bench))
    bench = importlib.import_module("hardships")
    path, voxel_um, orientation = bench.BRAINS[arguments.brain]
    template = read_allen_nrrd(bench.ALLEN / "average_template_50.nrrd")
    with tempfile.TemporaryDirectory() as scratch:
        pellucid = bench.Program(arguments.pellucid.resolve(), Path(scratch), [])
        bench.run_all(
            PeerProgram(pellucid, PEERS[arguments.peer], template, arguments.threads),
            bench.upright(bench.read_volume(path), voxel_um, orientation),
            {name: bench.HARDSHIPS[name] for name in arguments.cases},
            arguments.seed,
        )


if __name__ == "__main__":
    main()
