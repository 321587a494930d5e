find_package(Iconv REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pellucid_library(${sources})
target_link_libraries(pellucid_core PUBLIC MPI::MPI_CXX OpenMP::OpenMP_CXX fmt::fmt PRIVATE Iconv::Iconv)
