#!/usr/bin/env bash
# build_wheel.sh JOBS [CMAKE_OPTION...]: the work of `./build.sh wheel`, within its environment.
set -euo pipefail
here=$(realpath "$(dirname "$0")")
cd "$here/../.."
work=$PWD/build/wheel
jobs=$1
shift

# conda's own flags would tune for a CPU of 2004.
export CXXFLAGS="-isystem $CONDA_PREFIX/include -ffile-prefix-map=$PWD/=" CPPFLAGS='' CMAKE_ARGS=''
export CMAKE_BUILD_PARALLEL_LEVEL=$jobs
options=(
  -DPELLUCID_MPI=OFF -DPELLUCID_CUDA=ON -DPELLUCID_CUFFT_FOLDER= "-DCUDAToolkit_ROOT=$CONDA_PREFIX"
  "-DCMAKE_PREFIX_PATH=$CONDA_PREFIX" "-DCMAKE_PROJECT_Pellucid_INCLUDE=$here/portable.cmake" "$@"
)
rm -rf "$work/plain" "$work/repaired" "$work/unpacked"
python -m pip wheel . --verbose --no-build-isolation --no-deps --wheel-dir "$work/plain" \
  --config-settings "build-dir=$work/cmake" "${options[@]/#/--config-settings=cmake.args=}"

LD_LIBRARY_PATH=$CONDA_PREFIX/lib auditwheel repair --plat "manylinux_2_28_$(uname -m)" --only-plat \
  --wheel-dir "$work/repaired" "$work"/plain/*.whl
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl
# manylinux counts on the system for these two, but a bare one may lack them.
cp "$CONDA_PREFIX"/lib/{libz,libexpat}.so.1 "$work"/unpacked/*/pellucid.libs
python "$here/add_licences.py" "$work"/unpacked/* "$CONDA_PREFIX"
rm -f build/pellucid-*.whl
wheel pack --dest-dir build "$work"/unpacked/*
