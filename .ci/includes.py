"""Compiles each given source by itself, since the joined build hides a missing include.

Most of that work would go into the same few headers. So those are compiled once, and a source
starts from the largest of them that it includes anyway.
"""

import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from compilations import BUILD, JOBS, ROOT, Flags, compilations

LEAST_USERS = 4  # with fewer, a header takes longer to compile than it saves


@cache
def reached_from(file: Path) -> frozenset[Path]:
    """Our headers that a file includes, however indirectly."""
    names = re.findall(r'^#include "(.+\.hpp)"', file.read_text(), re.MULTILINE)
    direct = {ROOT / name for name in names if (ROOT / name).is_file() and "-inl" not in name}
    return frozenset(direct.union(*map(reached_from, direct)))


def by_header(sources: list[Path]) -> dict[Path | None, list[Path]]:
    """Takes the header that spares the most parsing, again and again."""
    groups: dict[Path | None, list[Path]] = {}
    while True:
        users = Counter(header for source in sources for header in reached_from(source))
        shared = sorted(header for header, count in users.items() if count >= LEAST_USERS)
        if not shared:
            return groups | {None: sources}
        best = max(
            shared, key=lambda header: (users[header] - 1) * (len(reached_from(header)) + 1) ** 2
        )
        groups[best] = [source for source in sources if best in reached_from(source)]
        sources = [source for source in sources if source not in groups[best]]


def compiles(flags: Flags, header: Path | None, sources: list[Path]) -> bool:
    def clang(*words: str | Path) -> bool:
        return subprocess.run(["clang++", *flags, "-w", *words], cwd=BUILD).returncode == 0

    if header is None:
        return not sources or clang("-fsyntax-only", *sources)
    with tempfile.TemporaryDirectory() as scratch:
        start, compiled = Path(scratch, "start.hpp"), Path(scratch, "start.pch")
        start.write_text(f'#include "{header.relative_to(ROOT)}"\n')
        return clang("-fpch-instantiate-templates", start, "-o", compiled) and clang(
            "-include-pch", compiled, "-fsyntax-only", *sources
        )


def main(names: list[str]) -> int:
    known = compilations()
    alike: dict[Flags, list[Path]] = defaultdict(list)
    for source in (Path(name).resolve() for name in names):
        alike[known[source][1]].append(source)
    work = [
        (flags, *group) for flags, sources in alike.items() for group in by_header(sources).items()
    ]
    work.sort(key=lambda job: -len(job[2]))
    with ThreadPoolExecutor(JOBS) as pool:
        return 0 if all(list(pool.map(lambda job: compiles(*job), work))) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
