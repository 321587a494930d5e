"""How the build compiles each source."""

import json
import os
import re
import shlex
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
JOBS = int(os.environ.get("JOBS", len(os.sched_getaffinity(0))))

Flags = tuple[str, ...]


def compilations() -> dict[Path, tuple[str, Flags]]:
    """Each source's target, and the flags that bear on its meaning."""
    found: dict[Path, tuple[str, Flags]] = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        command = re.sub(r"(?<= )-(isystem|include) ", r"-\1", entry["command"])
        kept = ("-D", "-I", "-isystem", "-include", "-std", "-Wall", "-Wextra", "-fopenmp")
        flags = tuple(word for word in shlex.split(command) if word.startswith(kept))
        target = re.findall(r"CMakeFiles/([^/]+)\.dir", command)[-1]
        file = Path(entry["file"])
        joined = file.parent.name == "Unity"
        for source in re.findall(r'#include "(.+)"', file.read_text()) if joined else [file]:
            found.setdefault(Path(source).resolve(), (target, flags))
    return found
