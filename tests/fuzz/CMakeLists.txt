pellucid_tests(fuzz_findings LIBRARIES Pellucid::ingest Pellucid::export)
target_compile_definitions(test_fuzz_findings PRIVATE FINDINGS="${CMAKE_CURRENT_SOURCE_DIR}/findings")
