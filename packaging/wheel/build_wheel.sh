#!/usr/bin/env bash
# build_wheel.sh JOBS [CMAKE_OPTION...]: the work of `./build.sh wheel`, within its environment.
set -euo pipefail
here=$(realpath "$(dirname "$0")")
cd "$here/../.."
# shellcheck source=/dev/null
source packaging/conda/environments.sh
work=$PWD/build/wheel
jobs=$1
shift

# conda's own flags would tune for a CPU of 2004.
export CXXFLAGS="-isystem $CONDA_PREFIX/include -ffile-prefix-map=$PWD/=" CPPFLAGS='' CMAKE_ARGS=''
export CMAKE_BUILD_PARALLEL_LEVEL=$jobs
"$here/build_opencv.sh" "$work/opencv"
options=(
  -DPELLUCID_MPI=OFF -DPELLUCID_CUDA=ON -DPELLUCID_CUFFT_FOLDER= "-DCUDAToolkit_ROOT=$CONDA_PREFIX"
  "-DCMAKE_PREFIX_PATH=$CONDA_PREFIX" "-DOpenCV_ROOT=$work/opencv"
  "-DCMAKE_PROJECT_Pellucid_INCLUDE=$here/portable.cmake" "$@"
)
rm -rf "$work"/{each,joined,plain,repaired,unpacked}
mkdir -p "$work/plain"

# add_wheel_of PYTHON: adds its files to those of the others. Only the bindings are compiled anew.
add_wheel_of() {
  rm -rf "$work/each"
  "$1" -m pip wheel . --verbose --no-build-isolation --no-deps --wheel-dir "$work/each" \
    --config-settings "build-dir=$work/cmake" "${options[@]/#/--config-settings=cmake.args=}"
  wheel unpack --dest "$work/joined" "$work"/each/*.whl
}

# One wheel serves every Python: the module for 3.12 has the stable ABI, and the two before it get their own.
for version in 3.10 3.11; do
  printf 'dependencies: [python=%s, pip, scikit-build-core>=0.10, nanobind>=2.12]\n' $version > "$work/python.yml"
  run_in_environment "$work/python.yml" "$CONDA_PREFIX-$version" true
  add_wheel_of "$CONDA_PREFIX-$version/bin/python"
done
add_wheel_of python
compgen -G "$work/joined/*/pellucid/_core.abi3.so"
sed -i 's/^Tag: .*-/Tag: py3-none-/' "$work"/joined/*/*.dist-info/WHEEL
wheel pack --dest-dir "$work/plain" "$work"/joined/*

LD_LIBRARY_PATH=$CONDA_PREFIX/lib auditwheel repair --plat "manylinux_2_28_$(uname -m)" --only-plat \
  --wheel-dir "$work/repaired" "$work"/plain/*.whl
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl
# manylinux counts on the system for these two, but a bare one may lack them.
cp "$CONDA_PREFIX"/lib/{libz,libexpat}.so.1 "$work"/unpacked/*/pellucid.libs
python "$here/add_licences.py" "$work"/unpacked/* "$CONDA_PREFIX" "$work/opencv"
rm -f build/pellucid-*.whl
wheel pack --dest-dir build "$work"/unpacked/*
