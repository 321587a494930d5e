pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)

file(GLOB sources CONFIGURE_DEPENDS
  *.cpp align/*.cpp average/*.cpp channel/*.cpp device/*.cpp device/cpu/*.cpp images/*.cpp levels/*.cpp newton/*.cpp operators/*.cpp
  register/*.cpp search/*.cpp similarity/*.cpp tissue/*.cpp trust/*.cpp)
pellucid_library(${sources})
target_link_libraries(pellucid_solver PUBLIC Pellucid::store
  PRIVATE PkgConfig::FFTW PkgConfig::HIGHWAY Eigen3::Eigen)

set(vectorised device/cpu/launch.cpp device/cpu/interpolation.cpp device/cpu/vector_fft.cpp)
# The kernels rely on the vectoriser. These flags let it work without reordering any arithmetic.
set_source_files_properties(${vectorised} device/cpu/fftw.cpp PROPERTIES
  COMPILE_OPTIONS "-O$<IF:$<BOOL:${PELLUCID_SANITIZE}>,1,3>;-fno-math-errno;-fno-trapping-math;-ffp-contract=fast;-Wno-psabi;$<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>")
# A body that is not inlined is compiled for the baseline instruction set, and GCC's limits are too modest.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT PELLUCID_SANITIZE)
  set_property(SOURCE ${vectorised} APPEND PROPERTY COMPILE_OPTIONS -finline-limit=100000
    --param=inline-unit-growth=10000 --param=large-function-growth=10000 --param=large-stack-frame-growth=100000)
endif()

# The tests link another open_gpu in place of this one.
set_source_files_properties(device/no_cuda.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

target_compile_definitions(pellucid_solver PRIVATE PELLUCID_HAS_PETSC=$<BOOL:${PELLUCID_PETSC}>)
if(PELLUCID_PETSC)
  file(GLOB petsc_sources CONFIGURE_DEPENDS petsc/*.cpp)
  target_sources(pellucid_solver PRIVATE ${petsc_sources})
  # Flags of their own also keep these out of the joined unit, and PETSc's macros with them.
  list(TRANSFORM PETSC_INCLUDE_DIRS PREPEND -isystem OUTPUT_VARIABLE petsc_headers)
  set_source_files_properties(${petsc_sources} PROPERTIES
    COMPILE_OPTIONS "${petsc_headers}" COMPILE_DEFINITIONS "PELLUCID_PETSC_LIBRARY=\"${petsc_library}\"")
  target_link_libraries(pellucid_solver PRIVATE ${CMAKE_DL_LIBS})
  # We open PETSc on demand, but callers of petsc_vector.hpp call it themselves.
  # As options, since CMake refuses to export a folder in the build tree, where conda's environment lies.
  target_compile_options(pellucid_solver INTERFACE "$<INSTALL_INTERFACE:${petsc_headers}>")
  target_link_libraries(pellucid_solver INTERFACE "$<INSTALL_INTERFACE:${petsc_library}>")
endif()

if(PELLUCID_CUDA)
  file(GLOB gpu_sources CONFIGURE_DEPENDS device/cuda/*.cu)
  file(GLOB host_sources CONFIGURE_DEPENDS device/cuda/*.cpp)
  pellucid_cuda_sources(pellucid_solver ${gpu_sources})
  target_sources(pellucid_solver PRIVATE ${host_sources})
  # The runtime is static and cuFFT is opened on demand, so the program starts where CUDA is not installed.
  target_link_libraries(pellucid_solver PRIVATE ${CUDA_cudart_static_LIBRARY} ${CMAKE_DL_LIBS} rt)
  list(TRANSFORM CUDAToolkit_INCLUDE_DIRS PREPEND -isystem OUTPUT_VARIABLE toolkit_headers)
  get_filename_component(cufft_folder ${CUDA_cufft_LIBRARY} DIRECTORY)
  if(DEFINED PELLUCID_CUFFT_FOLDER)
    set(cufft_folder "${PELLUCID_CUFFT_FOLDER}")
  endif()
  set_source_files_properties(${host_sources} device/no_cuda.cpp PROPERTIES
    COMPILE_OPTIONS "${toolkit_headers}"
    COMPILE_DEFINITIONS "PELLUCID_CUDA;PELLUCID_CUFFT_FOLDER=\"${cufft_folder}\"")
endif()
