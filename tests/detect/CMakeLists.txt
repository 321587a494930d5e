pellucid_tests(detect LIBRARIES Pellucid::detect RANKS 3)
target_include_directories(test_detect SYSTEM PRIVATE ${OpenCV_INCLUDE})
