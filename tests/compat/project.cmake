# Stands in for a release's top CMakeLists.txt, so that its tests see the installed libraries and headers first.
cmake_minimum_required(VERSION 3.22)
project(ReleasedTests LANGUAGES C CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
find_package(Pellucid 0.1 REQUIRED)

# What the tests of 0.2 take from its other CMake files.
find_package(PkgConfig REQUIRED)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy)
find_path(OpenCV_INCLUDE opencv2/imgproc.hpp PATH_SUFFIXES opencv4 opencv5 REQUIRED)
add_compile_options(-idirafter${SOURCES_OF_TODAY})
function(pellucid_warnings target)
endfunction()

enable_testing()
add_subdirectory(tests)
