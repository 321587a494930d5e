cmake_minimum_required(VERSION 3.22)
if(SKBUILD AND NOT DEFINED PELLUCID_MPI)
  # pip installs no system packages. This names all that are missing, where the search below stops at the first.
  execute_process(COMMAND bash ${CMAKE_CURRENT_LIST_DIR}/build.sh missing OUTPUT_VARIABLE missing_packages
    OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(missing_packages)
    message(WARNING "These packages are missing. To install them: sudo apt-get install ${missing_packages}")
  endif()
endif()
project(Pellucid VERSION 0.3.0 DESCRIPTION "Registers cleared brains to an atlas" LANGUAGES C CXX)

option(PELLUCID_TESTS "Build the tests and benchmarks" ON)
option(PELLUCID_MPI "Run on several ranks" ON)
option(PELLUCID_PYTHON "Build the Python module, which needs nanobind" OFF)
option(PELLUCID_SANITIZE "Build with assertions and the address and undefined-behaviour sanitizers" OFF)
option(PELLUCID_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)
option(CMAKE_UNITY_BUILD "Compile each library as one unit: a fresh build is quicker, and a rebuild slower" ON)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

if(PELLUCID_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  set(CMAKE_CXX_FLAGS_RELEASE "-O0 -g1 -D_GLIBCXX_ASSERTIONS")
  add_compile_options(${sanitizers})
  add_link_options(${sanitizers})
  # The same checks as calls, which compile far sooner.
  add_compile_options($<$<CXX_COMPILER_ID:Clang>:-fsanitize-address-outline-instrumentation>
    $<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>)
endif()

# The libraries also go into Python's module. Without the second flag, that would keep functions from being inlined.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-fno-semantic-interposition)

# On a cluster the libraries come from modules, which need not be loaded when the program runs.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

include(GNUInstallDirs)
include(cmake/Ccache.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Cuda.cmake)
include(cmake/Petsc.cmake)
include(cmake/Libraries.cmake)

foreach(folder core store ingest solver detect export workflows)
  add_subdirectory(${folder})
endforeach()

if(PELLUCID_PYTHON)
  add_subdirectory(python)
endif()

if(PELLUCID_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(benchmarks)
endif()

include(cmake/Install.cmake)
