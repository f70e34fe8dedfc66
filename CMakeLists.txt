cmake_minimum_required(VERSION 3.18)
project(kinflock VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "Parallel solver for kinetic flocking models")

option(KINFLOCK_WERROR "Treat warnings as errors" OFF)
option(KINFLOCK_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# A compiler free to fuse a*b+c may round two copies of one loop differently, and then results
# would depend on the rank count. The kernels ask for fused operations by name.
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes
                    -ffp-contract=off -fno-math-errno)
add_compile_definitions(_GNU_SOURCE KF_VERSION="${PROJECT_VERSION}")
if(KINFLOCK_WERROR)
  add_compile_options(-Werror)
endif()
if(KINFLOCK_SANITIZE)
  add_compile_options(-g -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(MPI REQUIRED COMPONENTS C)
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc)
pkg_check_modules(OTHERS REQUIRED IMPORTED_TARGET fftw3 yaml-0.1 muparser zlib)

add_library(kinflock_dependencies INTERFACE)
target_include_directories(kinflock_dependencies INTERFACE include src)
target_include_directories(kinflock_dependencies SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})
target_link_libraries(kinflock_dependencies INTERFACE
  PkgConfig::PETSC fftw3_mpi PkgConfig::OTHERS csv ${HDF5_LIBRARIES} MPI::MPI_C m)

file(GLOB sources CONFIGURE_DEPENDS src/*/*.c)
list(FILTER sources EXCLUDE REGEX "/src/cli/[^/]*$")
add_library(kinflock_core STATIC ${sources})
target_link_libraries(kinflock_core PUBLIC kinflock_dependencies)

file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
if(cli_sources)
  add_executable(kinflock ${cli_sources})
  target_link_libraries(kinflock PRIVATE kinflock_core)
endif()

include(CTest)
if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
