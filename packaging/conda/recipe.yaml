# rattler-build build --recipe packaging/conda/recipe.yaml
package:
  name: pellucid
  version: 0.3.0

source:
  path: ../..

build:
  skip: not linux
  script:
    - cmake -S . -B build -G Ninja $CMAKE_ARGS -DCMAKE_INSTALL_PREFIX=$PREFIX -DHDF5_ROOT=$PREFIX -DPELLUCID_TESTS=OFF -DPELLUCID_CUDA=OFF
    - cmake --build build --parallel $CPU_COUNT --target pellucid
    - cmake --install build --component program

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - sysroot_linux-64 2.28.*
    - cmake >=3.22
    - ninja
    - pkg-config
  host:
    - openmpi
    - hdf5 * mpi_openmpi_*
    - petsc * real*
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
    - libopencv * headless*
  run:
    - ${{ pin_compatible('isa-l') }}

tests:
  - script:
      - pellucid demo

about:
  summary: Registers cleared brains to an atlas
  # The source is BSD-3-Clause, and the program links FFTW.
  license: BSD-3-Clause AND GPL-2.0-or-later
  license_file: LICENSE
