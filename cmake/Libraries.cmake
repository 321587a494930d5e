# pellucid_warnings(TARGET): the project's compiler warnings.
function(pellucid_warnings target)
  target_compile_options(${target} PRIVATE
    "$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;$<$<BOOL:${PELLUCID_WARNINGS_AS_ERRORS}>:-Werror>>")
  # GCC takes the sources of a joined unit for headers, which should hold no private types.
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)
endfunction()

# pellucid_library_files(VARIABLE ITEM): appends what the linker needs for an imported target or a library.
function(pellucid_library_files variable item)
  string(REGEX REPLACE "^\\$<LINK_ONLY:(.*)>$" "\\1" item "${item}")
  if(TARGET ${item})
    get_target_property(type ${item} TYPE)
    if(NOT type STREQUAL INTERFACE_LIBRARY)
      get_target_property(file ${item} LOCATION)
      list(APPEND ${variable} ${file})
    endif()
    get_property(links TARGET ${item} PROPERTY INTERFACE_LINK_LIBRARIES)
    foreach(link ${links})
      pellucid_library_files(${variable} ${link})
    endforeach()
  elseif(NOT item MATCHES "^::@")
    list(APPEND ${variable} ${item})
  endif()
  set(${variable} ${${variable}} PARENT_SCOPE)
endfunction()

# Once installed, a library names its private dependencies by file. Its users then need not find them, and
# each dependency is still declared in one place.
function(pellucid_export_links_as_files target)
  get_property(links TARGET ${target} PROPERTY INTERFACE_LINK_LIBRARIES)
  set_property(TARGET ${target} PROPERTY INTERFACE_LINK_LIBRARIES)
  foreach(link ${links})
    if(link MATCHES "LINK_ONLY" AND NOT link MATCHES "Pellucid::")
      set(files)
      pellucid_library_files(files ${link})
      list(TRANSFORM files REPLACE ".+" "$<INSTALL_INTERFACE:\\0>")
      set(link "$<BUILD_INTERFACE:${link}>" ${files})
    endif()
    set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES ${link})
  endforeach()
endfunction()

# pellucid_own_headers(TARGET SCOPE): headers are included as "folder/name.hpp". Each target gets a directory that
# holds a link to its own folder alone, so including from a folder that is not linked fails to build.
function(pellucid_own_headers target scope)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  set(headers ${CMAKE_CURRENT_BINARY_DIR}/include)
  file(MAKE_DIRECTORY ${headers})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${headers}/${folder} SYMBOLIC)
  target_include_directories(${target} ${scope}
    $<BUILD_INTERFACE:${headers}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/pellucid>)
endfunction()

# pellucid_link_everything(TARGET): for the program and for Python's module.
function(pellucid_link_everything target)
  # The linker keeps the first copy that it meets of an inline function. That must be an optimised one.
  foreach(folder solver detect export ingest store core)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:pellucid_${folder}>)
  endforeach()
  target_link_libraries(${target} PRIVATE Pellucid::workflows ${CMAKE_DL_LIBS})
  target_link_options(${target} PRIVATE LINKER:--as-needed)
  pellucid_warnings(${target})
endfunction()

# pellucid_library(SOURCES...): the library pellucid_<folder> of the current folder.
function(pellucid_library)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  add_library(pellucid_${folder} STATIC ${ARGN})
  add_library(Pellucid::${folder} ALIAS pellucid_${folder})
  pellucid_own_headers(pellucid_${folder} PUBLIC)
  target_compile_features(pellucid_${folder} INTERFACE cxx_std_20)
  pellucid_warnings(pellucid_${folder})

  set_target_properties(pellucid_${folder} PROPERTIES EXPORT_NAME ${folder})
  install(TARGETS pellucid_${folder} EXPORT PellucidTargets COMPONENT development)
  # At the end of the folder, when its links are all known.
  cmake_language(EVAL CODE "cmake_language(DEFER CALL pellucid_export_links_as_files pellucid_${folder})")
endfunction()
