find_package(ZLIB REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
target_include_directories(pellucid_detect SYSTEM PRIVATE ${OpenCV_INCLUDE})
target_link_libraries(pellucid_detect PUBLIC Pellucid::store PRIVATE ${OpenCV_imgproc} ${OpenCV_core} ZLIB::ZLIB)
# A voxel must get the same bits wherever it lies in a block, and on any CPU: so no fused multiplications.
target_compile_options(pellucid_detect PRIVATE -ffp-contract=off -fno-math-errno $<$<NOT:$<BOOL:${PELLUCID_SANITIZE}>>:-O3>)
