# The module pellucid._core. Outside a wheel, build/python holds the whole package, ready to be imported.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module OPTIONAL_COMPONENTS Development.SABIModule)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_folder
  OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED HINTS ${nanobind_folder})

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cpp)
nanobind_add_module(_core NB_STATIC NB_SUPPRESS_WARNINGS STABLE_ABI ${sources})
pellucid_link_everything(_core)
pellucid_own_headers(_core PRIVATE)
# Other packages bring their own copies of our libraries. None of ours may be taken for theirs, or theirs for ours.
target_link_options(_core PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/bindings/exported.map)

set(package ${CMAKE_CURRENT_BINARY_DIR}/pellucid)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
if(SKBUILD)
  install(TARGETS _core DESTINATION pellucid COMPONENT program)
  return()
endif()
file(MAKE_DIRECTORY ${package}/bin)
file(CREATE_LINK ${PROJECT_BINARY_DIR}/pellucid ${package}/bin/pellucid SYMBOLIC)
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/pellucid pellucid/*)
list(REMOVE_ITEM entries __pycache__)
foreach(entry ${entries})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/pellucid/${entry} ${package}/${entry} SYMBOLIC)
endforeach()
