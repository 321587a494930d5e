find_package(CLI11 REQUIRED)
find_package(yaml-cpp REQUIRED)
if(NOT TARGET yaml-cpp::yaml-cpp)
  add_library(yaml-cpp::yaml-cpp ALIAS yaml-cpp)
endif()

set(devices cpu)
if(PELLUCID_CUDA)
  set(devices "cpu, cuda ${CUDAToolkit_VERSION}")
endif()
set(optimisers builtin)
if(PELLUCID_PETSC)
  set(optimisers "builtin, petsc ${PETSC_VERSION}")
endif()
configure_file(build_facts.hpp.in build_facts.hpp)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
pellucid_library(${sources})
target_include_directories(pellucid_workflows PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(pellucid_workflows
  PUBLIC Pellucid::ingest Pellucid::solver Pellucid::detect Pellucid::export
  PRIVATE CLI11::CLI11 yaml-cpp::yaml-cpp nlohmann_json::nlohmann_json)
# This folder only decides what to run, and optimising it would take longer than it could ever save.
target_compile_options(pellucid_workflows PRIVATE -O0)
set_source_files_properties(demo/anatomy.cpp demo/phantom.cpp demo/signal.cpp PROPERTIES COMPILE_OPTIONS -O2)

add_executable(pellucid main.cpp)
pellucid_link_everything(pellucid)
# See prepare_openmp() in main.cpp. It must follow all our code, or some calls would go to the shared runtime.
find_library(STATIC_OPENMP libgomp.a PATHS ${CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES} NO_DEFAULT_PATH
  NO_CMAKE_FIND_ROOT_PATH)
if(STATIC_OPENMP AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  target_link_libraries(pellucid PRIVATE ${STATIC_OPENMP})
endif()
set_target_properties(pellucid PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(SKBUILD)
  install(TARGETS pellucid DESTINATION pellucid/bin COMPONENT program)
else()
  install(TARGETS pellucid COMPONENT program)
endif()
