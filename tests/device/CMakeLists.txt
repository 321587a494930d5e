add_subdirectory(emulated)
set(emulated_gpu emulated_back_end emulated_toolkit)

list(APPEND test_environment EMULATED_GPU_MB=400)
pellucid_tests(device LIBRARIES ${emulated_gpu} RANKS 3)

# The program and the solver's tests, linked once more with the emulated GPU.
add_executable(pellucid_emulated $<TARGET_OBJECTS:pellucid>)
target_link_libraries(pellucid_emulated PRIVATE ${emulated_gpu} Pellucid::workflows)
set_target_properties(pellucid_emulated PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_executable(test_solver_emulated solver/gpu_as_test_device.cpp
  "$<FILTER:$<TARGET_OBJECTS:test_solver>,EXCLUDE,/test_device[.]cpp>")
target_link_libraries(test_solver_emulated PRIVATE ${emulated_gpu} pellucid_test_support)
pellucid_warnings(test_solver_emulated)

# Warps of two lanes are an order of magnitude quicker to emulate. test_device has them whole.
# Cases tagged [cpu] take too long even so.
list(APPEND test_environment EMULATED_LANES=2)
add_test(NAME solver_emulated COMMAND test_solver_emulated ~[cpu]~[slow])
set_tests_properties(solver_emulated PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 600 LABELS slow)
foreach(transfers staged direct)
  string(COMPARE EQUAL ${transfers} direct aware)
  add_test(NAME solver_emulated_on_3_ranks_${transfers}
    COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3 $<TARGET_FILE:test_solver_emulated> [ranks]~[cpu])
  set(scratch OMPI_MCA_orte_tmpdir_base=${CMAKE_CURRENT_BINARY_DIR}/mpi-${transfers})
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/mpi-${transfers})
  set_tests_properties(solver_emulated_on_3_ranks_${transfers} PROPERTIES
    ENVIRONMENT "${test_environment};${scratch};EMULATED_CUDA_AWARE_MPI=${aware};PELLUCID_CUDA_AWARE_MPI=${aware}" TIMEOUT 600 PROCESSORS 3
    LABELS slow)
endforeach()
