"""Runs clang-tidy on the given sources, several at a time.

clang-tidy spends most of its time on the libraries' headers. So a target's sources are joined
into one unit, as in the build, which reads those headers once.
"""

import re
import subprocess
import sys
import tempfile
from bisect import bisect_right
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path

from compilations import BUILD, JOBS, ROOT, Flags, compilations

# From version 22 on it leaves the system's headers alone, which halves its time.
CLANG_TIDY = "clang-tidy-22"
# For omp.h, since Debian allows only one version of Clang to have its own.
GCC_HEADERS = subprocess.check_output(["g++", "-print-file-name=include"], text=True).strip()


class Unit:
    """Sources joined in one file."""

    def __init__(self, sources: list[Path], flags: Flags) -> None:
        self.sources = sources
        self.flags = flags
        self.texts = [source.read_text() for source in sources]
        self.first_lines = list(accumulate((text.count("\n") for text in self.texts), initial=1))

    def passes(self) -> bool:
        """Prints the findings under the sources' own names and lines."""
        with tempfile.NamedTemporaryFile("w", suffix=".cpp") as joined:
            joined.write("".join(self.texts))
            joined.flush()
            file = joined.name if len(self.sources) > 1 else str(self.sources[0])
            folders = sorted({f"-iquote{source.parent}" for source in self.sources})
            command = [CLANG_TIDY, "--quiet", f"--config-file={ROOT / '.clang-tidy'}"]
            command += [
                file,
                "--",
                *self.flags,
                *folders,
                f"-idirafter{GCC_HEADERS}",
                "-ferror-limit=0",
            ]
            # It finds these within libstdc++. The build finds ours.
            command += ["-Wno-deprecated-declarations"]
            done = subprocess.run(command, cwd=BUILD, capture_output=True, text=True)
        findings = re.sub(re.escape(joined.name) + r":(\d+)", self.locate, done.stdout)
        print(findings or done.stderr if done.returncode else "", end="")
        first = self.sources[0].relative_to(ROOT)
        print(f"clang-tidy: {len(self.sources)} from {first}", flush=True)
        return done.returncode == 0

    def locate(self, place: re.Match[str]) -> str:
        line = int(place[1])
        index = min(bisect_right(self.first_lines, line), len(self.sources)) - 1
        return f"{self.sources[index]}:{line - self.first_lines[index] + 1}"


def main(names: list[str]) -> int:
    known = compilations()
    groups: dict[tuple[str, Flags, Path | None], list[Path]] = defaultdict(list)
    for source in (Path(name).resolve() for name in names):
        if source not in known:
            sys.exit(f"{source} is not part of the build, so it cannot be checked.")
        # One that is compiled for several instruction sets cannot be joined.
        alone = source if re.search("foreach_target.h|target_clones", source.read_text()) else None
        groups[*known[source], alone].append(source)
    units = [Unit(sources, flags) for (_, flags, _), sources in groups.items()]
    units.sort(key=lambda unit: -len(unit.sources))
    with ThreadPoolExecutor(JOBS) as pool:
        return 0 if all(list(pool.map(Unit.passes, units))) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
