# Callers of the installed libraries, as a user would write them. tests/pipeline/test_install.py runs them.
cmake_minimum_required(VERSION 3.22)
project(User LANGUAGES CXX)
find_package(Pellucid 0.1 REQUIRED)

add_executable(command_line command_line.cpp)
target_link_libraries(command_line PRIVATE Pellucid::workflows)

add_executable(solver solver.cpp)
target_link_libraries(solver PRIVATE Pellucid::solver)
