#!/usr/bin/env bash
# Builds build/pellucid on Debian 12, after installing the packages that are missing.
set -euo pipefail

usage="Usage: ./build.sh [demo|test|deb] [CMAKE_OPTION...]
  (nothing)  build build/pellucid
  demo       build it and run the demo in pellucid-demo/
  test       build it and run the tests
  deb        build it and make a Debian package in build/"

build_packages=(
  g++ cmake ninja-build pkg-config ca-certificates catch2
  libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libpetsc-real-dev libfftw3-dev libhwy-dev
  libtiff-dev libpng-dev libjpeg-dev libnifti2-dev libpugixml-dev libexpat1-dev libcurl4-openssl-dev
  libisal-dev libbz2-dev libzstd-dev libblosc-dev liblz4-dev liblzma-dev zlib1g-dev
  libyaml-cpp-dev libcli11-dev libfmt-dev nlohmann-json3-dev
)
test_packages=(
  python3-pytest python3-pytest-xdist python3-numpy python3-scipy python3-h5py python3-tifffile
  python3-nibabel python3-yaml python3-jsonschema python3-lz4
)
deb_packages=(dpkg-dev file)

cd "$(dirname "$0")"
source cmake/install_packages.sh

goal=build
if [[ $# -gt 0 && $1 != -D* ]]; then
  goal=$1
  shift
fi
case $goal in
  build | demo) install_missing "${build_packages[@]}" ;;
  test) install_missing "${build_packages[@]}" "${test_packages[@]}" ;;
  deb) install_missing "${build_packages[@]}" "${deb_packages[@]}" ;;
  -h | --help) echo "$usage" && exit 0 ;;
  *) echo "$usage" >&2 && exit 2 ;;
esac

# A compiler may take 1 GB.
jobs=$(awk -v cores="$(nproc)" '/^MemTotal/ { n = int($2 / 1e6); print (n < 1 ? 1 : n < cores ? n : cores) }' /proc/meminfo)
[[ -f build/CMakeCache.txt ]] || set -- -G Ninja "$@"
cmake -S . -B build "$@"
cmake --build build --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$jobs}" --target "$([[ $goal == test ]] && echo all || echo pellucid)"

case $goal in
  build) echo "Built build/pellucid. Try: build/pellucid demo" ;;
  demo) build/pellucid demo ;;
  deb) cpack --config build/CPackConfig.cmake -B build ;;
  test)
    ctest --test-dir build --output-on-failure --no-tests=error --parallel 2
    # Debian's packages are for Debian's own Python, which may not be the first on the path.
    "${PYTHON:-/usr/bin/python3}" -m pytest -q -ra -m "not alone" -n 2 tests/pipeline
    "${PYTHON:-/usr/bin/python3}" -m pytest -q -ra -m alone tests/pipeline
    ;;
esac
