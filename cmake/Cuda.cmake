# The CUDA back end is built if a toolkit is found that can compile here, unless PELLUCID_CUDA says otherwise.

# nvcc refuses compilers newer than itself. So ours is tried first, and then the one that nvcc would choose.
function(pellucid_find_nvcc_host)
  set(probe ${CMAKE_BINARY_DIR}/CMakeFiles/nvcc_probe.cu)
  file(WRITE ${probe} "#include <span>\n")
  set(named ${CMAKE_CUDA_HOST_COMPILER} $ENV{CUDAHOSTCXX})
  if(NOT named)
    set(named ${CMAKE_CXX_COMPILER} default)
  endif()
  foreach(compiler ${named})
    set(flag -ccbin=${compiler})
    if(compiler STREQUAL default)
      set(flag "")
    endif()
    execute_process(COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} ${flag} -std=c++20 -c ${probe} -o ${probe}.o
      RESULT_VARIABLE failed OUTPUT_QUIET ERROR_VARIABLE complaint)
    if(NOT failed)
      set(PELLUCID_NVCC_HOST "${flag}" CACHE INTERNAL "nvcc's flag for its host compiler")
      return()
    endif()
  endforeach()
  message(WARNING "nvcc works with none of these host compilers: ${named}. Name one in CUDAHOSTCXX.\n${complaint}")
endfunction()

if(NOT DEFINED PELLUCID_CUDA OR PELLUCID_CUDA)
  find_package(CUDAToolkit 12 QUIET)
  if(CUDAToolkit_FOUND AND NOT DEFINED PELLUCID_NVCC_HOST)
    pellucid_find_nvcc_host()
  endif()
endif()
set(cuda_works OFF)
if(CUDAToolkit_FOUND AND DEFINED PELLUCID_NVCC_HOST)
  set(cuda_works ON)
endif()
option(PELLUCID_CUDA "Build the CUDA back end" ${cuda_works})
if(NOT PELLUCID_CUDA)
  message(STATUS "CUDA back end: not built")
  return()
elseif(NOT cuda_works)
  message(FATAL_ERROR "PELLUCID_CUDA needs a working CUDA toolkit, version 12 or later. Name it in CUDAToolkit_ROOT.")
endif()

set(PELLUCID_CUDA_ARCHITECTURES "" CACHE STRING "Such as 80;90. Empty means all that nvcc knows, from 70 on")
set(cuda_architectures ${PELLUCID_CUDA_ARCHITECTURES})
if(NOT cuda_architectures)
  execute_process(COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} --list-gpu-code OUTPUT_VARIABLE known
    COMMAND_ERROR_IS_FATAL ANY)
  # A GPU runs the code of an earlier one of its generation, so the first of each is enough.
  string(REGEX MATCHALL "[0-9]+" cuda_architectures "${known}")
  list(FILTER cuda_architectures INCLUDE REGEX "^(75|([7-9]|[1-9][0-9])0)$")
endif()
list(SORT cuda_architectures COMPARE NATURAL)
message(STATUS "CUDA back end: ${CUDAToolkit_VERSION}, for architectures ${cuda_architectures}")

# pellucid_cuda_sources(TARGET FILE.cu...): compiles them into the target.
#
# CMake's own CUDA language has no C++20 before 3.25.2, and runs the whole compiler once for each architecture.
# Here the oldest architecture's PTX is assembled for them all, and kept for GPUs that are newer still.
function(pellucid_cuda_sources target)
  list(GET cuda_architectures 0 oldest)
  list(TRANSFORM cuda_architectures PREPEND sm_ OUTPUT_VARIABLE codes)
  list(JOIN codes "," codes)
  set(flags -std=c++20 -O2 -DNDEBUG --expt-relaxed-constexpr ${PELLUCID_NVCC_HOST} -Xcompiler=-fPIC
    -arch=compute_${oldest} -code=${codes},compute_${oldest})
  if(PELLUCID_WARNINGS_AS_ERRORS)
    list(APPEND flags -Werror=all-warnings -Xptxas=--warning-as-error)
  endif()
  foreach(source ${ARGN})
    get_filename_component(name ${source} NAME)
    set(object ${CMAKE_CURRENT_BINARY_DIR}/${name}.o)
    # launch.cu has the solver's kernels. Thrust's are tuned by their authors, who accept small spills.
    set(spills)
    if(name STREQUAL launch.cu)
      set(spills -Xptxas=--warn-on-spills)
    endif()
    set(command ${CUDAToolkit_NVCC_EXECUTABLE} ${flags} ${spills} -I${PROJECT_SOURCE_DIR} -MD -MF ${object}.d
      -c ${source} -o ${object})
    add_custom_command(OUTPUT ${object} DEPENDS ${source} DEPFILE ${object}.d
      COMMAND ${CMAKE_COMMAND} -DREPORT=${object}.registers "-DCOMMAND=${command}"
        -P ${PROJECT_SOURCE_DIR}/cmake/Nvcc.cmake
      COMMENT "Building CUDA object ${name}.o" VERBATIM)
    target_sources(${target} PRIVATE ${object})
  endforeach()
endfunction()
