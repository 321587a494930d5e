"""What outputs say of where they lie and of how they were made is true."""

import json
import re
import zlib

import nibabel
import numpy as np
import pytest
import tifffile
import yaml


@pytest.mark.parametrize("unit, per_mm, form", [("mm", 1, "sform"), ("micron", 1000, "qform")])
def test_nifti_labels_lie_over_their_scan_in_one_gzip_member(
    pellucid, demo_copy, unit, per_mm, form
):
    turn = nibabel.eulerangles.euler2mat(0.05, -0.03, 0.02)
    affine = nibabel.affines.from_matvec(
        turn @ np.diag([0.15, 0.14, -0.18]) * per_mm, np.array([-5.7, 5.4, 2.1]) * per_mm
    )
    image = nibabel.Nifti1Image(tifffile.imread(sorted((demo_copy / "slices").iterdir())).T, None)
    getattr(image.header, f"set_{form}")(affine, 1)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, demo_copy / "scan.nii")
    command = [
        "run",
        "demo.yaml",
        "--set",
        "specimen.path=scan.nii",
        "--set",
        "export.labels=[nifti, tiff]",
    ]
    pellucid(*command, cwd=demo_copy)
    file = demo_copy / "results" / "labels.nii.gz"
    labels = nibabel.load(file)
    for stated in (labels.get_sform(), labels.get_qform()):
        np.testing.assert_allclose(stated, affine, atol=1e-4 * per_mm)
    assert labels.header.get_xyzt_units()[0] == unit
    first_member = zlib.decompressobj(wbits=31).decompress(file.read_bytes())
    assert first_member[352:] == tifffile.imread(demo_copy / "results" / "labels.tif").tobytes()

    pellucid(*command, "--set", "export.resolution_um=400", cwd=demo_copy)
    corner = [-0.5, -0.5, -0.5, 1]
    np.testing.assert_allclose(
        nibabel.load(file).affine @ corner, affine @ corner, atol=1e-4 * per_mm
    )


def test_the_methods_follow_the_settings(pellucid, demo, demo_copy):
    usual = (demo / "results" / "report.html").read_text()
    assert "An affine alignment" in usual and "local prediction" in usual
    options = ["--set", "registration={preset: claire, grid_size: 16}"]
    pellucid("run", demo_copy / "demo.yaml", *options, status=None)
    report = (demo_copy / "results" / "report.html").read_text()
    assert "An affine alignment" not in report and "resolutions down to" not in report
    assert "the squared difference between the two images" in report


def test_a_map_that_cannot_move_keeps_the_whole_mismatch(pellucid, demo_copy):
    pellucid(
        "run",
        demo_copy / "demo.yaml",
        "--set",
        "registration={beta: 1e6, max_newton_steps: 1}",
        status=None,
    )
    summary = json.loads((demo_copy / "results" / "summary.json").read_text())
    assert summary["relative_mismatch"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("memory_gb", [0.14, 0.2, 0.4])
def test_check_and_align_choose_one_resolution(pellucid, demo_copy, memory_gb):
    """With voxels this small, the memory decides, and the squared difference needs the most."""
    config = yaml.safe_load((demo_copy / "demo.yaml").read_text())
    config["registration"] = {
        "similarity": "squared-difference",
        "time_steps": 16,
        "max_newton_steps": 1,
    }
    config["resources"] = {"memory_gb": memory_gb}
    config["atlas"]["voxel_size_um"] = [80, 80, 80]
    for name in ("template", "annotation"):
        file = demo_copy / "atlas" / f"{name}.tif"
        tifffile.imwrite(file, tifffile.imread(file).repeat(2, 0).repeat(2, 1).repeat(2, 2))
    config["specimen"]["voxel_size_um"] = [117, 91, 97.5]
    (demo_copy / "demo.yaml").write_text(yaml.safe_dump(config))

    def checked():
        return re.search(
            r"solver +(\S+) µm", pellucid("check", demo_copy / "demo.yaml", "--no-limits").stdout
        )[1]

    foreseen = checked()
    pellucid("run", demo_copy / "demo.yaml", "--until", "align")
    assert checked() == foreseen


@pytest.mark.parametrize("edited", [False, True])
def test_only_allens_labels_are_called_allens(pellucid, shared, tmp_path, edited):
    allen = shared / "data" / "allen"
    header, _, packed = (allen / "annotation_100.nrrd").read_bytes().partition(b"\n\n")
    labels = np.frombuffer(zlib.decompress(packed, 31), "<u4")
    labels = np.where(labels == 672, 56, labels).astype("<u4") if edited else labels
    name = "annotation_100.nrrd" if edited else "renamed.nrrd"
    (tmp_path / name).write_bytes(header.replace(b"gzip", b"raw") + b"\n\n" + labels.tobytes())
    template = str(allen / "average_template_100.nrrd")
    config = {
        "specimen": {"path": template},
        "atlas": {"template": template, "annotation": name},
        "registration": {"resolution_um": 400, "max_newton_steps": 1},
        "export": {"brainreg": True},
    }
    (tmp_path / "a.yaml").write_text(json.dumps(config))
    pellucid("run", tmp_path / "a.yaml")
    assert ("Allen Mouse Brain" in (tmp_path / "results" / "report.html").read_text()) != edited
    options = json.loads((tmp_path / "results" / "brainreg" / "brainreg.json").read_text())
    assert options["atlas"] == ("" if edited else "allen_mouse_100um")
