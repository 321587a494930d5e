file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
target_link_libraries(pellucid_export PUBLIC Pellucid::store PRIVATE nlohmann_json::nlohmann_json)

# Volumes
find_package(TIFF 4.1 REQUIRED)
find_package(ZLIB REQUIRED)
target_link_libraries(pellucid_export PRIVATE TIFF::TIFF ZLIB::ZLIB PkgConfig::HIGHWAY)
# Most loops here run over three axes, and are several times faster when unrolled.
if(NOT PELLUCID_SANITIZE)
  set_source_files_properties(labelling/box_labeller.cpp volumes/blur.cpp volumes/pyramid_sampler.cpp PROPERTIES
    COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)
endif()
# Highway has them include themselves once for each instruction set.
set_source_files_properties(labelling/patch_vote.cpp tables/run_sums.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Tables and the report
find_package(EXPAT REQUIRED)
find_package(JPEG REQUIRED)
find_package(PNG REQUIRED)
target_link_libraries(pellucid_export PRIVATE EXPAT::EXPAT JPEG::JPEG PNG::PNG)

# Studies. Boost's own CMake files are in a package that its headers do not need.
find_path(BOOST_HEADERS boost/math/distributions/students_t.hpp REQUIRED)
target_include_directories(pellucid_export SYSTEM PRIVATE ${BOOST_HEADERS})
target_link_libraries(pellucid_export PRIVATE Eigen3::Eigen)
# Kept apart, so that Boost and Eigen are compiled only when these files change.
set_source_files_properties(statistics/distributions.cpp statistics/least_squares.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON)

# Figures
find_package(Freetype REQUIRED)
target_link_libraries(pellucid_export PRIVATE Freetype::Freetype)
set_source_files_properties(figures/font/font_file.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_DEFINITIONS PELLUCID_FONT_FILE="${CMAKE_CURRENT_SOURCE_DIR}/figures/font/LiberationSans-Regular.ttf")

# embed(VARIABLE FILES...): the joined text of files. Editing one configures again.
function(embed variable)
  foreach(name ${ARGN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${name})
    file(READ ${name} text)
    string(APPEND joined "${text}")
  endforeach()
  set(${variable} "${joined}" PARENT_SCOPE)
endfunction()
embed(page report/web/page.html)
embed(style report/web/page.css)
set(shared_scripts report/web/common.js report/web/pictures.js)
embed(script ${shared_scripts} report/web/structures.js report/web/drawing.js report/web/viewer.js
  report/web/tree.js report/web/figures.js report/web/channels.js report/web/seams.js report/web/tiles.js
  report/web/cells.js report/web/segments.js report/web/tracks.js report/web/main.js)
embed(study_page study/web/page.html)
embed(study_style study/web/page.css)
embed(study_script ${shared_scripts} study/web/charts.js study/web/animals.js study/web/regions.js
  study/web/dots.js study/web/matrix.js study/web/sections.js study/web/maps.js study/web/main.js)
embed(marking_page marking/web/page.html)
embed(marking_style marking/web/page.css)
embed(marking_script report/web/common.js marking/web/work.js marking/web/candidates.js marking/web/tiles.js
  marking/web/main.js)
configure_file(report/assets.hpp.in generated/report_assets.hpp @ONLY)
target_include_directories(pellucid_export PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
