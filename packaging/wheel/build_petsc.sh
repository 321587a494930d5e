#!/usr/bin/env bash
# build_petsc.sh PREFIX JOBS: builds a static PETSc without MPI from its source package.
set -euo pipefail
prefix=$1 jobs=$2
version=3.23.7

work=$prefix-source
rm -rf "$work"
python -m pip download --quiet --no-deps --no-binary petsc --dest "$work" "petsc==$version"
tar -xzf "$work/petsc-$version.tar.gz" -C "$work" --strip-components=1
cd "$work"
# PETSc only steers: all arithmetic is ours. So it needs no optimising, and its BLAS is never called.
env -u PETSC_DIR -u PETSC_ARCH python configure --prefix="$prefix" --with-mpi=0 --with-cc="$CC" --with-cxx="$CXX" --with-fc=0 \
  --with-cudac=0 --with-ar="$AR" --with-debugging=0 --with-shared-libraries=0 --with-x=0 --with-c2html=0 --with-make-np="$jobs" \
  --with-blaslapack-lib="-L$CONDA_PREFIX/lib -llapack -lblas" LDFLAGS="$LDFLAGS" \
  COPTFLAGS="-O0 -fPIC -ffunction-sections -fdata-sections" > log.txt
make all install >> log.txt
# This line has a variable that the file never defines.
sed -i '/^mpiexec=/d' "$prefix"/lib/pkgconfig/*.pc
mkdir -p "$prefix/licences"
cp LICENSE "$prefix/licences"
rm -rf "$work"
