# All that `./build.sh --conda` needs to build and test Pellucid without root.
name: pellucid
channels:
  - conda-forge
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake>=3.22
  - ninja
  - pkg-config

  - openmpi
  - hdf5=*=mpi_openmpi_*
  - petsc=*=real*
  - fftw
  - libhwy
  - eigen
  - libtiff
  - libpng
  - freetype
  - libjpeg-turbo
  - pugixml
  - expat
  - libiconv
  - libcurl
  - isa-l
  - bzip2
  - zstd
  - blosc
  - lz4-c
  - liblzma-devel
  - zlib
  - yaml-cpp
  - cli11
  - fmt
  - nlohmann_json
  - libboost-headers
  - libopencv=*=headless*

  # The tests
  - catch2
  - ccache
  - python>=3.11
  - pytest
  - pytest-xdist
  - numpy
  - scipy
  - h5py
  - tifffile
  - nibabel
  - pyyaml
  - jsonschema
  - lz4
