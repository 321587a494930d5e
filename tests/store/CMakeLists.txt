find_package(ZLIB REQUIRED)
pellucid_tests(store LIBRARIES Pellucid::ingest ZLIB::ZLIB RANKS 3)
target_compile_definitions(test_store PRIVATE STORED_FORMATS="${CMAKE_CURRENT_SOURCE_DIR}/formats")
