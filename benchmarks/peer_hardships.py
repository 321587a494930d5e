#!/usr/bin/env python3
"""Score a peer on the hardships of `hardships.py`, against its own answer on the clean brain.

Pellucid still labels the clean brain, since the hardships are made from those labels. So for one
seed, the peer gets the very stacks and points that Pellucid gets.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np

from comparison.peers import PEERS
from comparison.peers.common import FIELD, Peer, Task
from comparison.resampling import points_in_atlas, to_peer_grid
from comparison.shading import correct_shading
from comparison.volumes import ATLAS_ORIENTATION, Volume, read_allen_nrrd
from hardships import Program, run_all

ATLAS_VOXEL_UM = np.full(3, 50.0)


class PeerProgram:
    """Stands in for the `Program` of hardships.py. A peer has no verdict, so all is `good`."""

    def __init__(self, pellucid: Program, peer: Peer, template: np.ndarray, threads: int) -> None:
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
    data = parser.add_mutually_exclusive_group(required=True)
    data.add_argument("--data", type=Path, help="see README.md")
    data.add_argument("--bench", type=Path, help="a folder beside data/, in place of --data")
    parser.add_argument("--pellucid", type=Path, default=Path("build/pellucid"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    folder = (arguments.data or arguments.bench.resolve().parent / "data").resolve()
    template = read_allen_nrrd(folder / "allen" / "average_template_50.nrrd")
    with tempfile.TemporaryDirectory() as scratch:
        pellucid = Program(arguments.pellucid.resolve(), folder, Path(scratch), [])
        peer = PeerProgram(pellucid, PEERS[arguments.peer], template, arguments.threads)
        run_all(peer, folder, arguments.brain, arguments.cases, arguments.seed)


if __name__ == "__main__":
    main()
