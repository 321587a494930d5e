"""The solver is one library, so only this keeps its folders' includes pointing one way."""

import re
from pathlib import Path

SOLVER = Path(__file__).parents[2] / "solver"
# Each may include those before it.
ORDER = [
    *("kernels", "device", "operators", "images", "similarity", "tissue", "search"),
    *("newton", "petsc", "levels", "trust", "average", "channel", "align", "register"),
]


def test_the_solvers_folders_point_one_way():
    assert {folder.name for folder in SOLVER.iterdir() if folder.is_dir()} == set(ORDER)
    backwards = [
        f"{file.relative_to(SOLVER)} includes {included}/"
        for place, folder in enumerate(ORDER)
        for file in (SOLVER / folder).rglob("*.*")
        for included in re.findall(r'#include "solver/(\w+)/', file.read_text())
        if ORDER.index(included) > place
    ]
    assert backwards == []
