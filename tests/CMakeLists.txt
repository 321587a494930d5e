find_package(Catch2 REQUIRED)

# Catch2 is slow to compile, so the tests are joined even where the libraries are not.
set(CMAKE_UNITY_BUILD ON)

add_library(pellucid_test_support STATIC support/main.cpp support/support.cpp)
target_include_directories(pellucid_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(pellucid_test_support PUBLIC Catch2::Catch2 Pellucid::core)
target_compile_definitions(pellucid_test_support PUBLIC PELLUCID_CATCH_VERSION=${Catch2_VERSION_MAJOR})
target_compile_options(pellucid_test_support PUBLIC -O0)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
pellucid_warnings(pellucid_test_support)

# Tests may start more ranks than there are cores, and may run as root in a container.
set(test_environment
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
  OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMP_WAIT_POLICY=passive)

# pellucid_tests(NAME LIBRARIES lib... [RANKS n...] [SLOW]): builds the current folder's sources into test_NAME.
# All its cases run on one rank; those tagged [ranks] run again on each number of RANKS. SLOW says that some are
# tagged [slow]. Those, and runs on more than three ranks, get the label of ./build.sh slowtest.
function(pellucid_tests name)
  cmake_parse_arguments(arg "SLOW" "" "LIBRARIES;RANKS" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(test_${name} ${sources})
  target_link_libraries(test_${name} PRIVATE pellucid_test_support ${arg_LIBRARIES})
  pellucid_warnings(test_${name})
  if(arg_SLOW)
    add_test(NAME ${name} COMMAND test_${name} ~[slow])
    add_test(NAME ${name}_slow COMMAND test_${name} [slow])
    set_tests_properties(${name}_slow PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 600 LABELS slow)
  else()
    add_test(NAME ${name} COMMAND test_${name})
  endif()
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 600)
  foreach(ranks ${arg_RANKS})
    add_test(NAME ${name}_on_${ranks}_ranks
      COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:test_${name}> [ranks])
    # Two mpiruns race to make and remove a shared temporary folder.
    set(scratch ${CMAKE_CURRENT_BINARY_DIR}/mpi-${ranks})
    file(MAKE_DIRECTORY ${scratch})
    set_tests_properties(${name}_on_${ranks}_ranks PROPERTIES
      ENVIRONMENT "${test_environment};OMPI_MCA_orte_tmpdir_base=${scratch}" TIMEOUT 600 PROCESSORS ${ranks})
    if(ranks GREATER 3)
      set_tests_properties(${name}_on_${ranks}_ranks PROPERTIES LABELS slow)
    endif()
  endforeach()
endfunction()

# Never built here, but clang-tidy checks only what has a command to compile it.
add_library(wheel_only OBJECT EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/packaging/wheel/highway_targets.cpp)
target_link_libraries(wheel_only PRIVATE PkgConfig::HIGHWAY)

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite ${suites})
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
