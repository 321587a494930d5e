"""add_licences.py UNPACKED_WHEEL ENVIRONMENT OPENCV: gives a wheel its libraries' licences."""

import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any

# Linked statically or made of headers, so that no file in the wheel points to them.
BUILT_IN = {
    "cli11",
    "cuda-cccl_linux-64",
    "cuda-cudart-static_linux-64",
    "eigen",
    "fmt",
    "libgcc",
    "libgomp",
    "libhwy",
    "libstdcxx",
    "nanobind",
    "nlohmann_json",
    "libboost-headers",
    "yaml-cpp-static",
}
# A library whose package has no texts, and the package that has them.
LICENSED_BY = {"libfreetype6": "freetype"}
HEADING = """\
Pellucid's own source is under the BSD 3-Clause licence. This wheel links FFTW, so as a whole it
is under the GPL, version 2 or later. It carries these conda-forge packages, whose recipes
name their sources. Each folder here has the texts of one.

"""
OWN_BUILD = "\nIt also carries OpenCV {}, built from its source: Apache-2.0\n"

Package = dict[str, Any]


def carried_packages(wheel: Path, environment: Path) -> list[Package]:
    records = (environment / "conda-meta").glob("*.json")
    packages = {
        package["name"]: package for package in map(json.loads, map(Path.read_text, records))
    }
    owners = {file: name for name, package in packages.items() for file in package["files"]}
    # auditwheel has put a hash into each library's name.
    libraries = (re.sub(r"-[0-9a-f]{8}\.so", ".so", file.name) for file in wheel.glob("*.libs/*"))
    names = BUILT_IN | {owners[f"lib/{file}"] for file in libraries}
    return [packages[LICENSED_BY.get(name, name)] for name in sorted(names)]


def copy_texts(package: Package, environment: Path, target: Path) -> None:
    source = Path(package["link"]["source"])
    texts = [*source.glob("info/licenses/**/*"), *source.glob("share/licenses/**/*")]
    if not texts:
        sys.exit(
            f"{package['name']} has no licence in {source}. Remove {environment} and build again."
        )
    for text in filter(Path.is_file, texts):
        place = target / Path(*text.relative_to(source).parts[2:])
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(text, place)


def main(wheel: Path, environment: Path, opencv: Path) -> None:
    (information,) = wheel.glob("*.dist-info")
    folder = information / "licenses" / "libraries"
    packages = carried_packages(wheel, environment)
    for package in packages:
        copy_texts(package, environment, folder / package["name"])
    lines = ("{name} {version} {build}: {license}\n".format(**package) for package in packages)
    (folder / "opencv").mkdir()
    shutil.copyfile(opencv / "LICENSE", folder / "opencv" / "LICENSE")
    own_build = OWN_BUILD.format((opencv / "VERSION").read_text().strip())
    (folder / "README.txt").write_text(HEADING + "".join(lines) + own_build)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
