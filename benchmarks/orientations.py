#!/usr/bin/env python3
"""Store every whole brain in random orientations, and check that `orientation: auto` finds each.

Left and right cannot be told from an image, so they are not compared. The exit status is 1 if any
other side is wrong.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
import yaml

from comparison.cases import GROUPS, Case, Catalogue
from comparison.runner import pellucid_configuration
from comparison.volumes import Source, Volume, read_volume

REPOSITORY = Path(__file__).resolve().parent.parent


def whole_brains(catalogue: Catalogue) -> list[Case]:
    """The cleared brains against Allen's atlas, and each scan against another of its kind."""
    brains = [catalogue.case(name) for name in GROUPS["real"]]
    for group in ("mouse", "nirep"):
        pairs = [catalogue.case(name) for name in GROUPS[group]]
        brains.append(replace(pairs[0], name=pairs[0].specimen.path.name.split(".")[0]))
        brains += [
            replace(pairs[number - 1], name=pair.name, specimen=pair.template)
            for number, pair in enumerate(pairs)
        ]
    return brains


def detected(pellucid: Path, case: Case, volume: Volume) -> str:
    with tempfile.TemporaryDirectory() as folder:
        image, config = Path(folder, "brain.tif"), Path(folder, "brain.yaml")
        tifffile.imwrite(image, volume.voxels, photometric="minisblack")
        specimen = Source(image, tuple(volume.voxel_um.tolist()), "auto")
        config.write_text(
            yaml.safe_dump(pellucid_configuration(replace(case, specimen=specimen), 2))
        )
        command = [str(pellucid), "run", str(config), "--until", "align"]
        log = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    found = re.search(r"Found the orientation '(\w+)'", log)
    return found[1] if found else log


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="see README.md")
    parser.add_argument("--pellucid", type=Path, default=REPOSITORY / "build" / "pellucid")
    parser.add_argument("--each", type=int, default=3, help="orientations for each brain")
    options = parser.parse_args()
    random = np.random.default_rng(1)
    wrong = 0
    for case in whole_brains(Catalogue(options.data.resolve(), Path())):
        volume = read_volume(case.specimen)
        for _ in range(options.each):
            axes = random.permutation(["ap", "si", "lr"])
            stored = "".join(sides[random.integers(2)] for sides in axes)
            found = detected(options.pellucid, case, volume.oriented(stored))
            right = found.replace("r", "l") == stored.replace("r", "l")
            wrong += not right
            print(
                f"{case.name}: stored {stored}, found {found}", "" if right else "WRONG", flush=True
            )
    sys.exit(f"{wrong} are wrong." if wrong else 0)


if __name__ == "__main__":
    main()
