# The tools and libraries of `./build.sh wheel`. The wheel may ask no more of a system than manylinux_2_28
# promises, so the libraries in C++ are builds that need no later libstdc++ than GCC 8's.
name: pellucid-wheel
channels:
  - conda-forge
dependencies:
  - sysroot_linux-64=2.28
  - gcc_linux-64=13
  - gxx_linux-64=13
  - cmake>=3.22
  - make
  - ninja
  - pkg-config
  - python=3.12
  - pip
  - wheel
  - scikit-build-core>=0.10
  - nanobind>=2.12
  - auditwheel
  - patchelf

  # CUDA 12 runs on older drivers and GPUs than 13 does.
  - cuda-version=12.6
  - cuda-nvcc-impl
  - cuda-cudart-static
  - libcufft-dev

  - hdf5=1.14.*=nompi_*
  - fftw=*=nompi_*
  - libhwy=1.2
  - eigen
  - libtiff
  - lerc=4.0.0=h27087fc_0
  - libpng
  - freetype
  - libjpeg-turbo
  - pugixml=1.14
  - expat
  - libcurl=8.17  # later builds bring all of ICU
  - isa-l
  - bzip2
  - zstd
  - blosc
  - snappy
  - lz4-c
  - liblzma-devel
  - zlib
  - yaml-cpp-static=0.8
  - cli11
  - fmt
  - nlohmann_json
  - libboost-headers
