"""The installed program and libraries work away from the checkout."""

import json
import re
import shlex
import subprocess
import warnings
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

USER_PROJECT = Path(__file__).parents[1] / "compat" / "user"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def build(pellucid):
    if not (pellucid.path.parent / "CMakeCache.txt").exists():
        pytest.skip("the program under test is not in a build folder")
    return pellucid.path.parent


def has_petsc(pellucid):
    return "petsc" in pellucid("--version").stdout


@pytest.fixture(scope="module")
def prefix(build, made_once):
    return made_once(
        "mes outils à moi", lambda to: run("cmake", "--install", build, "--prefix", to)
    )


def build_caller(prefix, name, folder):
    run("cmake", "-G", "Ninja", "-S", USER_PROJECT, "-B", folder, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", folder, "--target", name)
    return folder / name


@pytest.mark.slow
def test_the_installed_program_and_libraries(prefix, tmp_path):
    assert "median" in run(prefix / "bin" / "pellucid", "demo", "l'essai à blanc", cwd=tmp_path)
    assert (prefix / "share" / "pellucid" / "slurm" / "submit.sh").exists()
    caller = build_caller(prefix, "command_line", tmp_path / "build")
    assert "uint16" in run(caller, "info", tmp_path / "l'essai à blanc/slices")


@pytest.mark.slow
def test_a_caller_of_the_solver_gets_petsc_and_what_compat_keeps(pellucid, prefix, tmp_path):
    if not has_petsc(pellucid):
        pytest.skip("this build has no PETSc")
    assert run(build_caller(prefix, "solver", tmp_path)).splitlines() == [
        "norm 6",  # of 3 v, for a v of length 2
        "rows 2,4 3,4",  # of the cell at plane 1 and row 2, with 5 rows of voxels
        "taps 50 21",  # 10 × 5, and 1 + 20 × 1 where the line wraps
    ]


def test_the_program_calls_one_openmp_runtime(pellucid):
    """Its own. A call into a shared one would ask about other threads than those that work."""
    imported = run("nm", "--dynamic", "--undefined-only", pellucid.path)
    assert "malloc" in imported and not re.search(r"\b(omp|GOMP)_", imported)


def test_the_conda_recipe_follows_the_build(pellucid, repository):
    recipe = yaml.safe_load((repository / "packaging/conda/recipe.yaml").read_text())
    environment = yaml.safe_load((repository / "environment.yml").read_text())["dependencies"]
    names = [re.split("[ =><]", entry)[0] for entry in environment]
    libraries = names[names.index("openmpi") : names.index("catch2")]
    assert [entry.split()[0] for entry in recipe["requirements"]["host"]] == libraries
    assert pellucid("--version").stdout.split()[1] == recipe["package"]["version"]


@pytest.mark.slow
def test_every_released_header_is_installed_and_compiles(
    pellucid, build, prefix, repository, tmp_path
):
    """All in one unit, which also shows that no two declare one name."""
    headers = prefix / "include" / "pellucid"
    lists = sorted((repository / "tests" / "compat").glob("headers-*.txt"))
    released = sorted({name for file in lists for name in file.read_text().split()})
    assert [name for name in released if not (headers / name).is_file()] == []
    # These are included once for each instruction set, by our sources.
    ordinary = [name for name in released if not name.endswith("-inl.hpp")]
    if not has_petsc(pellucid):
        warnings.warn("This build has no PETSc, so petsc_vector.hpp is not compiled.", stacklevel=1)
        ordinary = [name for name in ordinary if "petsc" not in name]
    (tmp_path / "all.cpp").write_text("".join(f'#include "{name}"\n' for name in ordinary))
    (tmp_path / "one.cpp").write_text(
        '#include "export/volumes/resample.hpp"\n'
        "pellucid::Resampler of(const pellucid::VolumeReader& image) "
        "{ return {image, {}, nullptr}; }"
    )
    # The build's own compiler, and the folders where it has found MPI, HDF5 and PETSc.
    commands = json.loads((build / "compile_commands.json").read_text())
    words = [
        shlex.split(c["command"])
        for c in commands
        if re.search("/pellucid_(store|solver)", c["command"])
    ]
    flags = {
        flag + folder if flag == "-isystem" else flag
        for w in words
        for flag, folder in pairwise(w)
        if flag.startswith("-isystem")
    }
    run(
        words[0][0],
        "-DOMPI_SKIP_MPICXX",
        "-std=c++20",
        "-fsyntax-only",
        f"-I{headers}",
        # The emulated toolkit stands in for CUDA's headers.
        f"-I{repository}/tests/device/emulated",
        f"-I{repository}/tests/device/emulated/include",
        *flags,
        "all.cpp",
        "one.cpp",
        cwd=tmp_path,
    )
