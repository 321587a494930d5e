#!/usr/bin/env bash
# Builds build/pellucid, after installing what is missing: with apt, or without root into a conda environment.
set -euo pipefail

usage="Usage: ./build.sh [--conda] [demo|test|slowtest|deb|wheel|missing] [CMAKE_OPTION...]
  (nothing)  build build/pellucid
  demo       build it and run the demo in pellucid-demo/
  test       build it and run the tests
  slowtest   build it and run the slow tests, which those leave out
  deb        build it and make a Debian package in build/
  wheel      make a self-contained wheel in build/; needs micromamba, mamba or conda
  missing    name the packages of Debian or Ubuntu that the build lacks
  --conda    take the compiler and libraries from conda-forge, which needs no root"

build_packages=(
  g++ cmake ninja-build 'pkgconf|pkg-config' ca-certificates
  libopenmpi-dev openmpi-bin libhdf5-openmpi-dev libpetsc-real-dev libfftw3-dev libhwy-dev libeigen3-dev
  libtiff-dev libpng-dev libjpeg-dev libfreetype-dev libpugixml-dev libexpat1-dev libcurl4-openssl-dev
  libisal-dev libbz2-dev libzstd-dev libblosc-dev liblz4-dev liblzma-dev zlib1g-dev
  libyaml-cpp-dev libcli11-dev libfmt-dev nlohmann-json3-dev libboost-dev libopencv-imgproc-dev
)
test_framework='libcatch2-dev|catch2'
test_packages=(
  python3-pytest python3-pytest-xdist python3-numpy python3-scipy python3-h5py python3-tifffile
  python3-nibabel python3-yaml python3-jsonschema python3-lz4 r-bioc-limma
)
deb_packages=(dpkg-dev file)

cd "$(dirname "$0")"
source packaging/apt.sh
source packaging/conda/environments.sh

goal=build route=system options=()
for word in "$@"; do
  case $word in
    --conda) route=conda ;;
    build | demo | test | slowtest | deb | wheel | missing) goal=$word ;;
    -h | --help) echo "$usage" && exit 0 ;;
    *)
      [[ $word == -D* || ${#options[@]} -gt 0 ]] || { echo "$usage" >&2 && exit 2; }
      options+=("$word")
      ;;
  esac
done

# A compiler may take 1 GB.
jobs=$(($(getconf _PHYS_PAGES) * $(getconf PAGESIZE) / 1000000000))
jobs=$((jobs < 1 ? 1 : jobs < $(nproc) ? jobs : $(nproc)))
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$jobs}
environments=$(realpath -m "${PELLUCID_ENVIRONMENTS:-build/environments}")

packages=("${build_packages[@]}" "$test_framework")
case $goal in
  test | slowtest) packages+=("${test_packages[@]}" ccache) ;;
  deb) packages+=("${deb_packages[@]}") ;;
  missing) has_apt && missing_packages "${build_packages[@]}" | xargs; exit 0 ;;
  wheel)
    run_in_environment packaging/wheel/environment.yml "$environments/pellucid-wheel" \
      packaging/wheel/build_wheel.sh "$jobs" ${options[@]+"${options[@]}"}
    exit
    ;;
esac

# Prints why the system's own libraries cannot serve, if they cannot.
system_obstacle() {
  if ! has_apt; then
    [[ ${CMAKE_PREFIX_PATH:-}${options[*]:-} ]] || pkg-config --exists libhwy fftw3f 2> /dev/null ||
      echo "This system has no apt, and pkg-config finds no Highway or FFTW."
  elif [[ $(LC_ALL=C apt-cache policy libhwy-dev 2> /dev/null) =~ Candidate:\ 0\. ]]; then
    echo "This release has no Highway of version 1 or later."
  elif [[ $(missing_packages "${packages[@]}") ]] && ! may_install; then
    echo "These packages are missing, and installing them needs root: $(missing_packages "${packages[@]}" | xargs)."
  fi
}

if [[ $route == system && $goal != deb ]]; then
  obstacle=$(system_obstacle)
  [[ ! $obstacle ]] || { echo "$obstacle Going on as ./build.sh --conda does." >&2 && route=conda; }
fi
if [[ $route == system ]]; then
  install_missing "${packages[@]}"
  # Debian's packages are for Debian's own Python, which may not be the first on the path.
  python=${PYTHON:-/usr/bin/python3}
  inside() { "$@"; }
else
  [[ $goal != deb ]] || { echo "A Debian package needs Debian's libraries: leave out --conda." >&2 && exit 2; }
  environment=$environments/pellucid
  python=$environment/bin/python
  inside() {
    run_in_environment environment.yml "$environment" \
      env -u PKG_CONFIG_PATH "PKG_CONFIG_LIBDIR=$environment/lib/pkgconfig:$environment/share/pkgconfig" \
      "CMAKE_PREFIX_PATH=$environment" "HDF5_ROOT=$environment" "$@"
  }
  inside true
fi

# CMake remembers its compiler and libraries, so a change of route starts afresh.
if [[ $(cat build/route 2> /dev/null || echo system) != "$route" ]]; then
  rm -rf build/CMakeCache.txt build/CMakeFiles
  mkdir -p build
  echo "$route" > build/route
fi
[[ -f build/CMakeCache.txt ]] || options+=(-G Ninja)
inside cmake -S . -B build ${options[@]+"${options[@]}"}
inside cmake --build build --parallel "$jobs" --target "$([[ $goal == *test ]] && echo all || echo pellucid)"

# run_tests CTEST_OPTION MARK: those that the option and pytest's mark choose by their being slow.
run_tests() {
  if [[ ! ${PELLUCID_FIXTURES:-} ]]; then
    PELLUCID_FIXTURES=$(mktemp -d)
    export PELLUCID_FIXTURES
    trap 'rm -rf "$PELLUCID_FIXTURES"' EXIT
  fi
  inside ctest --test-dir build --output-on-failure --no-tests=error --parallel 2 "$1" slow
  inside "$python" -m pytest -q -ra -m "$2 and not alone" -n 2 tests/pipeline
  inside "$python" -m pytest -q -ra -m "$2 and alone" tests/pipeline
}

case $goal in
  build) echo "Built build/pellucid. Try: build/pellucid demo" ;;
  demo) build/pellucid demo ;;
  deb) cpack --config build/CPackConfig.cmake -B build ;;
  test) run_tests --label-exclude "not slow" ;;
  slowtest) run_tests --label-regex slow ;;
esac
