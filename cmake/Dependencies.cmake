# What several folders need. A library that one folder alone may know is found in that folder.
find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy>=1)
find_package(Eigen3 REQUIRED NO_MODULE)

# Debian's packages of these two modules have neither a CMake package nor a pkg-config file.
find_path(OpenCV_INCLUDE opencv2/imgproc.hpp HINTS ${OpenCV_ROOT}/include PATH_SUFFIXES opencv4 opencv5 REQUIRED)
foreach(module imgproc core)
  find_library(OpenCV_${module} opencv_${module} HINTS ${OpenCV_ROOT}/lib REQUIRED)
endforeach()

if(PELLUCID_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
else()
  add_library(MPI::MPI_CXX INTERFACE IMPORTED)
  target_include_directories(MPI::MPI_CXX INTERFACE ${CMAKE_CURRENT_LIST_DIR}/no_mpi)
endif()
