# What `cmake --install` and CPack deliver. The component "program" is all that a user needs, and all that the
# Debian package holds; "development" has the libraries, their headers and their CMake package.
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Pellucid)
install(EXPORT PellucidTargets NAMESPACE Pellucid:: DESTINATION ${package_folder} COMPONENT development)
write_basic_package_version_file(PellucidConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/PellucidConfig.cmake ${PROJECT_BINARY_DIR}/PellucidConfigVersion.cmake
  DESTINATION ${package_folder} COMPONENT development)

function(pellucid_install_header file path)
  get_filename_component(folder ${path} DIRECTORY)
  install(FILES ${file} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/pellucid/${folder} COMPONENT development)
endfunction()

# Installs the text as a header.
function(pellucid_install_text text path)
  set(file ${PROJECT_BINARY_DIR}/made_headers/${path})
  file(WRITE ${file} "${text}")
  pellucid_install_header(${file} ${path})
endfunction()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS cmake/installed_headers.txt)
file(STRINGS cmake/installed_headers.txt headers REGEX "^[^#]")
foreach(paths ${headers})
  separate_arguments(paths)
  list(GET paths 0 offered)
  list(GET paths -1 present)
  pellucid_install_header(${present} ${present})
  if("+" IN_LIST paths)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${offered})
    file(READ ${offered} text)
    pellucid_install_text("${text}\n#include \"${present}\"\n" ${offered})
  elseif(NOT offered STREQUAL present)
    pellucid_install_text("#pragma once\n\n#include \"${present}\"\n" ${offered})
  endif()
endforeach()

if(SKBUILD)
  set(CMAKE_INSTALL_DATADIR ${SKBUILD_DATA_DIR}/share)
endif()
install(DIRECTORY configs workflows/slurm USE_SOURCE_PERMISSIONS
  DESTINATION ${CMAKE_INSTALL_DATADIR}/pellucid COMPONENT program)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/pellucid COMPONENT program)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/pellucid COMPONENT program)
install(FILES export/figures/font/OFL.txt RENAME LICENSE-Liberation-Sans DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/pellucid
  COMPONENT program)

set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};Pellucid;program;/")
set(CPACK_PACKAGE_NAME pellucid)
set(CPACK_PACKAGE_CONTACT "The Pellucid authors")
set(CPACK_PACKAGE_DESCRIPTION "Labels every voxel and cell of a light-sheet stack with its atlas region.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, ca-certificates")
if(PELLUCID_PETSC)
  # It is opened on demand, so the scan of the program's libraries misses it.
  execute_process(COMMAND dpkg-query --search ${petsc_library} OUTPUT_VARIABLE owner ERROR_QUIET)
  if(owner MATCHES "^([^:]+):")
    string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", ${CMAKE_MATCH_1}")
  endif()
endif()
include(CPack)
