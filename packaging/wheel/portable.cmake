# Included after project() by `./build.sh wheel`. The wheel may take libstdc++ and libgcc from the system only as
# GCC 8 had them, so our newer needs are linked in.
add_link_options(-static-libstdc++ -static-libgcc LINKER:--gc-sections LINKER:--exclude-libs,ALL)

function(pellucid_make_portable)
  # conda-forge's libfmt and libhwy need the newer ones too. Both are all but headers.
  set_property(TARGET pellucid_core PROPERTY LINK_LIBRARIES MPI::MPI_CXX OpenMP::OpenMP_CXX fmt::fmt-header-only)
  set_property(TARGET pellucid_core PROPERTY INTERFACE_LINK_LIBRARIES
    MPI::MPI_CXX OpenMP::OpenMP_CXX fmt::fmt-header-only)
  set_property(TARGET PkgConfig::HIGHWAY PROPERTY INTERFACE_LINK_LIBRARIES)
  target_sources(pellucid_core PRIVATE ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/highway_targets.cpp)
endfunction()
cmake_language(DEFER CALL pellucid_make_portable)
