# A project of its own, built against an installed kinflock.
cmake_minimum_required(VERSION 3.18)
project(flock LANGUAGES C)

find_package(kinflock REQUIRED)
add_executable(flock flock.c)
target_link_libraries(flock PRIVATE kinflock::kinflock m)
