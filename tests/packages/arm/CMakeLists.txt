# For test_arm.py: a user's program, built for another CPU.
cmake_minimum_required(VERSION 3.25)
project(arm CXX)
add_subdirectory(../../.. hyperpeel)
add_executable(answer answer.cpp)
target_link_libraries(answer PRIVATE hyperpeel::build)
