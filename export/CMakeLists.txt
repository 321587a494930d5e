file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
target_link_libraries(pellucid_export PUBLIC Pellucid::store PRIVATE nlohmann_json::nlohmann_json)

# Volumes
find_package(TIFF 4.1 REQUIRED)
find_package(ZLIB REQUIRED)
target_link_libraries(pellucid_export PRIVATE TIFF::TIFF ZLIB::ZLIB PkgConfig::HIGHWAY)
# Most loops here run over three axes, and are several times faster when unrolled.
set_source_files_properties(labelling/box_labeller.cpp volumes/pyramid_sampler.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)
# Highway has it include itself once for each instruction set.
set_source_files_properties(labelling/patch_vote.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Tables and the report
find_package(EXPAT REQUIRED)
find_package(JPEG REQUIRED)
target_link_libraries(pellucid_export PRIVATE EXPAT::EXPAT JPEG::JPEG)

# embed(VARIABLE FILES...): the joined text of files in report/. Editing one configures again.
function(embed variable)
  foreach(name ${ARGN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/${name})
    file(READ report/${name} text)
    string(APPEND joined "${text}")
  endforeach()
  set(${variable} "${joined}" PARENT_SCOPE)
endfunction()
embed(page page.html)
embed(style page.css)
embed(script common.js drawing.js viewer.js tree.js figures.js main.js)
configure_file(report/assets.hpp.in generated/report_assets.hpp @ONLY)
target_include_directories(pellucid_export PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
