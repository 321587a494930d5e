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
          nlohmann_json::nlohmann_json)
