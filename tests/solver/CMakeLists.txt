pellucid_tests(solver LIBRARIES Pellucid::solver RANKS 2 3 7 SLOW)
# tests/device links the other objects with a device of its own.
set_source_files_properties(test_device.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(NOT PELLUCID_PETSC)
  set_source_files_properties(petsc_test.cpp PROPERTIES HEADER_FILE_ONLY ON)
endif()
