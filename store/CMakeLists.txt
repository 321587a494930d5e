# CMake's own search asks h5pcc, which fails in a folder with a space in its name. So Debian's pkg-config
# file comes first, unless another HDF5 has been named.
if(PELLUCID_MPI AND NOT DEFINED HDF5_ROOT AND NOT DEFINED ENV{HDF5_ROOT})
  pkg_check_modules(DEBIAN_HDF5 QUIET hdf5-mpi>=1.10.7)
endif()
if(DEBIAN_HDF5_FOUND)
  set(HDF5_C_INCLUDE_DIRS ${DEBIAN_HDF5_INCLUDE_DIRS})
  set(HDF5_C_LIBRARIES ${DEBIAN_HDF5_LINK_LIBRARIES})
else()
  set(HDF5_PREFER_PARALLEL ${PELLUCID_MPI})
  # HDF5's own CMake package takes version 2 for no match of 1.10.
  set(HDF5_NO_FIND_PACKAGE_CONFIG_FILE ON)
  find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)
  if(PELLUCID_MPI AND NOT HDF5_IS_PARALLEL)
    message(FATAL_ERROR "Pellucid needs HDF5 built with MPI. On Debian or Ubuntu, install libhdf5-mpi-dev.")
  endif()
endif()
pkg_check_modules(STORE_CODECS REQUIRED libisal liblz4)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
if(NOT PELLUCID_SANITIZE)
  set_source_files_properties(codec/noise_decoder.cpp codec/noise_encoder.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)
endif()
target_include_directories(pellucid_store SYSTEM PRIVATE ${HDF5_C_INCLUDE_DIRS} ${STORE_CODECS_INCLUDE_DIRS})
target_link_libraries(pellucid_store
  PUBLIC Pellucid::core
  PRIVATE ${HDF5_C_LIBRARIES} ${STORE_CODECS_LINK_LIBRARIES} nlohmann_json::nlohmann_json)
