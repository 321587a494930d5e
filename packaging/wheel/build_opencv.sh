#!/usr/bin/env bash
# build_opencv.sh FOLDER: installs OpenCV's core and imgproc there as static libraries, unless that is done.
# conda-forge's builds need a later libstdc++ than the wheel may ask for, and bring BLAS and OpenGL with them.
set -euo pipefail
prefix=$1
version=4.14.0.94
cmp -s "$0" "$prefix/made-by.sh" && exit
rm -rf "$prefix"
mkdir -p "$prefix/source"

# pip runs a package's setup.py even to download its source, and that one needs these.
python -m pip install --quiet --target "$prefix/source/tools" scikit-build==0.18.1 'setuptools<80' numpy
PYTHONPATH=$prefix/source/tools python -m pip download --quiet --no-deps --no-build-isolation \
  --no-binary opencv-python-headless --dest "$prefix/source" "opencv-python-headless==$version"
tar -xf "$prefix"/source/*.tar.gz -C "$prefix/source" --strip-components=1
without=(ADE EIGEN FFMPEG GSTREAMER GTK IPP ITT JASPER JPEG LAPACK OPENCL OPENEXR OPENJPEG PNG PROTOBUF PTHREADS_PF TIFF WEBP)
without=("${without[@]/#/-DWITH_}")
cmake -S "$prefix/source/opencv" -B "$prefix/source/build" -G Ninja -DCMAKE_BUILD_TYPE=Release \
  "-DCMAKE_INSTALL_PREFIX=$prefix" "-DCMAKE_PREFIX_PATH=$CONDA_PREFIX" -DCMAKE_INSTALL_LIBDIR=lib \
  -DBUILD_LIST=core,imgproc -DBUILD_{SHARED_LIBS,TESTS,PERF_TESTS,opencv_apps,ZLIB}=OFF -DCV_TRACE=OFF \
  -DCPU_DISPATCH=AVX2 "${without[@]/%/=OFF}"
cmake --build "$prefix/source/build" --target install
cp "$prefix/source/opencv/LICENSE" "$prefix"
echo "${version%.*}" > "$prefix/VERSION"
rm -rf "$prefix/source"
cp "$0" "$prefix/made-by.sh"
