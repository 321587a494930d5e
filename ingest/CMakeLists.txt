find_package(BZip2 REQUIRED)
find_package(CURL REQUIRED)
find_package(PNG REQUIRED)
find_package(TIFF 4.1 REQUIRED)
find_package(pugixml REQUIRED)
pkg_check_modules(INGEST_CODECS REQUIRED IMPORTED_TARGET libisal libzstd blosc liblzma)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
target_link_libraries(pellucid_ingest
  PUBLIC Pellucid::store
  PRIVATE BZip2::BZip2 CURL::libcurl PNG::PNG TIFF::TIFF pugixml::pugixml PkgConfig::INGEST_CODECS
          nlohmann_json::nlohmann_json Eigen3::Eigen ${OpenCV_imgproc} ${OpenCV_core})
target_include_directories(pellucid_ingest SYSTEM PRIVATE ${OpenCV_INCLUDE})

# Kept apart, so that Eigen is compiled only when this file changes.
set_source_files_properties(tiles/sparse_fit.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# These loops visit every voxel. One must get the same bits on any CPU: so no fused multiplications.
if(NOT PELLUCID_SANITIZE)
  set_source_files_properties(tiles/blocks.cpp tiles/fusion.cpp tiles/placing/detail.cpp tiles/placing/refine.cpp PROPERTIES
    COMPILE_OPTIONS "-ffp-contract=off;-fno-math-errno;-fno-trapping-math;$<$<CONFIG:Release>:-O3>")
endif()
