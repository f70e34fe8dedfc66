cmake_minimum_required(VERSION 3.18)
project(kinflock VERSION 1.2.0 LANGUAGES C
        DESCRIPTION "Parallel solver for kinetic flocking models")

option(KINFLOCK_WERROR "Treat warnings as errors" OFF)
option(KINFLOCK_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(BUILD_TESTING "Build the tests" ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
include(tools/cmake/dependencies.cmake)

set(CMAKE_C_STANDARD 11)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # installed programs find a cluster's libraries
# A compiler free to fuse a*b+c may round two copies of one loop differently, and then results
# would depend on the rank count. The kernels ask for fused operations by name.
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes
                    -ffp-contract=off -fno-math-errno
                    $<$<C_COMPILER_ID:GNU>:-fno-semantic-interposition>)
add_compile_definitions(_GNU_SOURCE KF_VERSION="${PROJECT_VERSION}")
if(KINFLOCK_WERROR)
  add_compile_options(-Werror)
endif()
if(KINFLOCK_SANITIZE)
  # -g1 names the lines in a report. Tracking the variables too would double the time to compile.
  add_compile_options(-g1 -fno-omit-frame-pointer -fsanitize=address,undefined
                      -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

# Everything but the command line. The program and the unit tests link it whole.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" src/*.c)
list(FILTER sources EXCLUDE REGEX "^src/cli/")
add_library(kinflock_objects OBJECT ${sources})
target_include_directories(kinflock_objects PUBLIC include src)
target_link_libraries(kinflock_objects PUBLIC kinflock_dependencies)
# Loops that hold comparisons become vectors only if these may be made in every lane.
set(individuals ${sources})
list(FILTER individuals INCLUDE REGEX "^src/population/individuals/")
set_source_files_properties(${individuals} PROPERTIES COMPILE_OPTIONS -fno-trapping-math)
add_library(kinflock_core STATIC)
target_link_libraries(kinflock_core PUBLIC kinflock_objects)
if(KINFLOCK_SANITIZE)
  target_sources(kinflock_core INTERFACE "${PROJECT_SOURCE_DIR}/tests/leaks.c")
endif()

file(GLOB_RECURSE cli_sources CONFIGURE_DEPENDS src/cli/*.c)
add_executable(kinflock ${cli_sources})
target_link_libraries(kinflock PRIVATE kinflock_core)
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/tools/kinflock-plot" "${PROJECT_BINARY_DIR}/kinflock-plot"
     SYMBOLIC)
file(WRITE "${PROJECT_BINARY_DIR}/launcher.txt" "${MPIEXEC_EXECUTABLE}\n") # for locate.py

function(install_documents examples manual)
  install(DIRECTORY input jobscripts DESTINATION "${examples}" USE_SOURCE_PERMISSIONS)
  install(DIRECTORY docs DESTINATION "${manual}")
  install(FILES README.md DESTINATION "${manual}")
endfunction()

include(tools/cmake/library.cmake)
if(SKBUILD)
  include(tools/cmake/wheel.cmake)
else()
  include(tools/cmake/export.cmake)
  include(tools/cmake/install.cmake)
endif()

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()
