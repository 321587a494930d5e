pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)

# Stand-ins for the CUDA runtime, cuFFT and a CUDA-aware MPI, in a library that the back end opens as cuFFT.
add_library(emulated_toolkit SHARED aware_mpi.cpp cufft.cpp gpu.cpp runtime.cpp)
set_target_properties(emulated_toolkit PROPERTIES OUTPUT_NAME cufft SOVERSION 0)
target_include_directories(emulated_toolkit PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} include)
target_link_libraries(emulated_toolkit PRIVATE MPI::MPI_CXX PkgConfig::FFTW)
target_compile_options(emulated_toolkit PRIVATE -fno-semantic-interposition)
pellucid_warnings(emulated_toolkit)
# As for the wheel on a machine with CUDA 13 alone: the headers are of cuFFT 11, and only 12 can be found.
set(toolkit_folder ${CMAKE_CURRENT_BINARY_DIR}/toolkit)
file(MAKE_DIRECTORY ${toolkit_folder})
file(CREATE_LINK ../libcufft.so.0 ${toolkit_folder}/libcufft.so.12 SYMBOLIC)

# The back end's own source, compiled against those. A program that links these objects has its open_gpu from
# them, so the linker takes nothing of the real back end from the solver's archive.
file(GLOB back_end CONFIGURE_DEPENDS
  ${PROJECT_SOURCE_DIR}/solver/device/cuda/*.cpp ${PROJECT_SOURCE_DIR}/solver/device/cuda/*.cu)
set_source_files_properties(${back_end} PROPERTIES LANGUAGE CXX)
add_library(emulated_back_end OBJECT ${back_end})
target_link_libraries(emulated_back_end PUBLIC emulated_toolkit Pellucid::solver ${CMAKE_DL_LIBS})
target_compile_definitions(emulated_back_end PRIVATE PELLUCID_CUFFT_FOLDER="${toolkit_folder}")
target_compile_options(emulated_back_end PRIVATE -fno-strict-aliasing)
pellucid_warnings(emulated_back_end)
