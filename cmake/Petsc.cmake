# PETSc needs a real MPI, so the wheel goes without.
option(PELLUCID_PETSC "Take the paper's Newton steps through PETSc" ${PELLUCID_MPI})
if(NOT PELLUCID_PETSC)
  return()
endif()

set(cure "docs/guides/install.md says how to get it. -DPELLUCID_PETSC=OFF builds without it.")
# Where a cluster's module puts it.
if(DEFINED ENV{PETSC_DIR})
  list(APPEND CMAKE_PREFIX_PATH "$ENV{PETSC_DIR}/$ENV{PETSC_ARCH}" "$ENV{PETSC_DIR}")
endif()
pkg_check_modules(PETSC IMPORTED_TARGET PETSc>=3.17)
if(NOT PETSC_FOUND)
  message(FATAL_ERROR "pkg-config finds no PETSc of version 3.17 or later. ${cure}")
endif()

list(GET PETSC_LINK_LIBRARIES 0 petsc_library)
if(NOT petsc_library MATCHES "\\.so")
  message(FATAL_ERROR "PETSc must be a shared library, which '${petsc_library}' is not. ${cure}")
endif()
# The program opens it by its soname, which outlasts patch releases and needs no package for developers.
execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${petsc_library} OUTPUT_VARIABLE header COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCH "SONAME +([^\n]+)" found "${header}")
file(REAL_PATH ${petsc_library} petsc_library)
if(found)
  cmake_path(REPLACE_FILENAME petsc_library ${CMAKE_MATCH_1})
endif()
