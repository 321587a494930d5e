# Debian's packages of these two modules have neither a CMake package nor a pkg-config file.
find_path(OpenCV_INCLUDE opencv2/imgproc.hpp HINTS ${OpenCV_ROOT}/include PATH_SUFFIXES opencv4 opencv5 REQUIRED)
foreach(module imgproc core)
  find_library(OpenCV_${module} opencv_${module} HINTS ${OpenCV_ROOT}/lib REQUIRED)
endforeach()
find_package(ZLIB REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
target_include_directories(pellucid_detect SYSTEM PRIVATE ${OpenCV_INCLUDE})
target_link_libraries(pellucid_detect PUBLIC Pellucid::store PRIVATE ${OpenCV_imgproc} ${OpenCV_core} ZLIB::ZLIB)
# A voxel must get the same bits wherever it lies in a block, and on any CPU: so no fused multiplications.
target_compile_options(pellucid_detect PRIVATE -ffp-contract=off -fno-math-errno $<$<NOT:$<BOOL:${PELLUCID_SANITIZE}>>:-O3>)
