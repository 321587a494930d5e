"""The installed program and libraries work away from the checkout."""

import json
import re
import shlex
import subprocess
from itertools import pairwise

import pytest
import yaml

USER_PROJECT = """cmake_minimum_required(VERSION 3.22)
project(User LANGUAGES CXX)
find_package(Pellucid 0.1 REQUIRED)
add_executable(user user.cpp)
target_link_libraries(user PRIVATE Pellucid::workflows)
"""
USER_SOURCE = """#include "workflows/commands/command.hpp"
int main(int count, char** words) {
  const pellucid::MpiSession session;
  return pellucid::run_command_line(count, words, {});
}
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def build(pellucid):
    if not (pellucid.path.parent / "CMakeCache.txt").exists():
        pytest.skip("the program under test is not in a build folder")
    return pellucid.path.parent


def test_the_installed_program_and_libraries(build, tmp_path):
    prefix = tmp_path / "mes outils à moi"
    run("cmake", "--install", build, "--prefix", prefix)
    assert "median" in run(prefix / "bin" / "pellucid", "demo", "l'essai à blanc", cwd=prefix)
    assert (prefix / "share" / "pellucid" / "slurm" / "submit.sh").exists()

    (tmp_path / "CMakeLists.txt").write_text(USER_PROJECT)
    (tmp_path / "user.cpp").write_text(USER_SOURCE)
    run("cmake", "-G", "Ninja", "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    assert "uint16" in run(tmp_path / "build" / "user", "info", prefix / "l'essai à blanc/slices")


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


def test_every_released_header_is_installed_and_compiles(build, repository, tmp_path):
    """All in one unit, which also shows that no two declare one name."""
    run("cmake", "--install", build, "--prefix", tmp_path, "--component", "development")
    lists = sorted((repository / "tests" / "compat").glob("headers-*.txt"))
    released = [name for file in lists for name in file.read_text().split()]
    assert [name for name in released if not (tmp_path / "include/pellucid" / name).is_file()] == []
    # These need CUDA's headers, or are included once for each instruction set. One needs the
    # caller's PETSc.
    petsc = subprocess.run(["pkg-config", "--cflags", "PETSc"], capture_output=True, text=True)
    left_out = "/cuda/|-inl[.]" + ("|petsc" if petsc.returncode else "")
    ordinary = [name for name in released if not re.search(left_out, name)]
    (tmp_path / "all.cpp").write_text("".join(f'#include "{name}"\n' for name in ordinary))
    (tmp_path / "one.cpp").write_text(
        '#include "export/volumes/resample.hpp"\n'
        "pellucid::Resampler of(const pellucid::VolumeReader& image) "
        "{ return {image, {}, nullptr}; }"
    )
    # The build's own compiler, and the folders where it has found MPI and HDF5.
    commands = json.loads((build / "compile_commands.json").read_text())
    words = [
        shlex.split(c["command"])
        for c in commands
        if re.search("/pellucid_(store|solver)", c["command"])
    ]
    flags = {
        f"-isystem{folder}" for w in words for flag, folder in pairwise(w) if flag == "-isystem"
    }
    run(
        words[0][0],
        "-DOMPI_SKIP_MPICXX",
        "-std=c++20",
        "-fsyntax-only",
        "-Iinclude/pellucid",
        *flags,
        *petsc.stdout.split(),
        "all.cpp",
        "one.cpp",
        cwd=tmp_path,
    )
