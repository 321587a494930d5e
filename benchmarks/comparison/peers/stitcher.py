"""stitcher.py TileConfiguration.txt OUT.tif POSITIONS.csv Z Y X: multiview-stitcher, as its own
documentation calls it."""

import re
import sys
from pathlib import Path

import numpy as np
import tifffile
from multiview_stitcher import fusion, msi_utils, registration, spatial_image_utils


def main(layout: Path, out: Path, positions: Path, voxel_um: np.ndarray) -> None:
    lines = re.findall(r"(\S+); ; \((.*)\)", layout.read_text())
    stated = np.array([text.split(",")[::-1] for _, text in lines], float)
    images = [
        msi_utils.get_msim_from_sim(
            spatial_image_utils.get_sim_from_array(
                tifffile.imread(layout.with_name(name)),
                dims=list("zyx"),
                scale=dict(zip("zyx", voxel_um, strict=True)),
                translation=dict(zip("zyx", place * voxel_um, strict=True)),
                transform_key="stage",
            ),
            scale_factors=[],
        )
        for (name, _), place in zip(lines, stated, strict=True)
    ]
    maps = registration.register(
        images, reg_channel_index=0, transform_key="stage", new_transform_key="placed"
    )
    fused = fusion.fuse(
        [msi_utils.get_sim_from_msim(image) for image in images], transform_key="placed"
    )
    tifffile.imwrite(out, np.squeeze(fused.data.compute()))
    found = stated + np.array([np.squeeze(affine.data)[:3, 3] for affine in maps]) / voxel_um
    np.savetxt(positions, found, "%.3f", ",", header="z,y,x", comments="")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]), np.array(sys.argv[4:7], float))
