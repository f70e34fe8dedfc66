# Finds the libraries, and gathers them in the target kinflock_dependencies. All that are missing
# are named in one message.
add_library(kinflock_dependencies INTERFACE)
set(missing "")

find_package(MPI COMPONENTS C)
if(NOT MPI_C_FOUND)
  string(APPEND missing "  MPI (libopenmpi-dev): put mpicc on PATH, or set MPI_C_COMPILER\n")
endif()

foreach(name PETSC_DIR PETSC_ARCH)
  set(${name} "$ENV{${name}}" CACHE STRING "As in PETSc's manual; empty for the system's PETSc")
endforeach()
find_package(PkgConfig)
include(CheckSymbolExists)
if(PETSC_DIR)
  # An installed PETSc has no PETSC_ARCH, though the variable may still be set.
  set(petsc_root "${PETSC_DIR}/${PETSC_ARCH}")
  if(NOT EXISTS "${petsc_root}/lib/pkgconfig/PETSc.pc")
    set(petsc_root "${PETSC_DIR}")
  endif()
  list(PREPEND CMAKE_PREFIX_PATH "${petsc_root}")
  set(ENV{PKG_CONFIG_PATH} "${petsc_root}/lib/pkgconfig:$ENV{PKG_CONFIG_PATH}")
endif()
if(NOT PKG_CONFIG_FOUND)
  string(APPEND missing "  pkg-config (pkg-config), which is needed to find PETSc\n")
elseif(PETSC_DIR AND NOT EXISTS "${petsc_root}/lib/pkgconfig/PETSc.pc")
  string(APPEND missing "  PETSc: there is no lib/pkgconfig/PETSc.pc under "
                        "PETSC_DIR='${PETSC_DIR}', PETSC_ARCH='${PETSC_ARCH}'\n")
  unset(PETSC_DIR CACHE)
  unset(PETSC_ARCH CACHE)
else()
  pkg_check_modules(PETSC IMPORTED_TARGET PETSc>=3.18)
  if(NOT PETSC_FOUND)
    string(APPEND missing "  PETSc 3.18 or later (libpetsc-real-dev): set PETSC_DIR, PETSC_ARCH\n")
  endif()
endif()
foreach(directory IN LISTS PETSC_INCLUDE_DIRS)
  if(EXISTS "${directory}/petscconf.h")
    file(STRINGS "${directory}/petscconf.h" features REGEX "^#define PETSC_(HAVE|USE)_")
    if(features MATCHES "USE_COMPLEX " OR NOT features MATCHES "USE_REAL_DOUBLE "
       OR NOT features MATCHES "HAVE_HDF5 ")
      string(APPEND missing "  a PETSc with real, double-precision scalars and HDF5: "
                            "the one in ${directory} is not\n")
    endif()
  endif()
endforeach()

# CMake asks h5pcc, which fails if the build's path has a space. It then searches these.
if(PKG_CONFIG_FOUND)
  pkg_search_module(hint_hdf5 QUIET hdf5-mpi hdf5-openmpi hdf5-mpich hdf5)
  list(APPEND CMAKE_INCLUDE_PATH ${hint_hdf5_INCLUDE_DIRS})
  list(APPEND CMAKE_LIBRARY_PATH ${hint_hdf5_LIBRARY_DIRS})
endif()
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 COMPONENTS C)
if(HDF5_FOUND)
  # Ask the header: CMake's HDF5_IS_PARALLEL can be false for a parallel HDF5 2.
  set(CMAKE_REQUIRED_INCLUDES ${HDF5_INCLUDE_DIRS})
  check_symbol_exists(H5_HAVE_PARALLEL H5pubconf.h HDF5_HAS_MPI)
  unset(CMAKE_REQUIRED_INCLUDES)
endif()
if(NOT HDF5_FOUND)
  string(APPEND missing "  parallel HDF5 (libhdf5-openmpi-dev): set HDF5_ROOT\n")
elseif(NOT HDF5_HAS_MPI)
  string(APPEND missing "  parallel HDF5 (libhdf5-openmpi-dev): the one in ${HDF5_INCLUDE_DIRS} "
                        "is serial; set HDF5_ROOT to one built with --enable-parallel\n")
  # Forget it, so that the next attempt searches again.
  get_cmake_property(cached CACHE_VARIABLES)
  list(FILTER cached INCLUDE REGEX "^HDF5_")
  foreach(name IN LISTS cached)
    unset(${name} CACHE)
  endforeach()
endif()

# Environment modules announce a library in several ways; all the usual ones are searched.
function(require_library name header package)
  if(PKG_CONFIG_FOUND)
    pkg_search_module(hint_${name} QUIET ${name} ${ARGN})
  endif()
  find_path(${name}_INCLUDE_DIR ${header} HINTS ENV CPATH ${hint_${name}_INCLUDE_DIRS})
  find_library(${name}_LIBRARY ${name} HINTS ENV LIBRARY_PATH ${hint_${name}_LIBRARY_DIRS})
  if(${name}_INCLUDE_DIR AND ${name}_LIBRARY)
    target_include_directories(kinflock_dependencies SYSTEM INTERFACE "${${name}_INCLUDE_DIR}")
    target_link_libraries(kinflock_dependencies INTERFACE "${${name}_LIBRARY}")
  else()
    set(missing "${missing}  lib${name} (${package}): add its prefix to CMAKE_PREFIX_PATH\n"
        PARENT_SCOPE)
  endif()
endfunction()
require_library(fftw3 fftw3.h libfftw3-dev)
require_library(yaml yaml.h libyaml-dev yaml-0.1)
require_library(muparser muParserDLL.h libmuparser-dev)
require_library(z zlib.h zlib1g-dev zlib)

# A prefix may hold GNU libiconv, whose header hides the C library's. FindIconv would miss that.
if(NOT missing)
  get_target_property(CMAKE_REQUIRED_INCLUDES kinflock_dependencies INTERFACE_INCLUDE_DIRECTORIES)
  list(APPEND CMAKE_REQUIRED_INCLUDES
       ${HDF5_INCLUDE_DIRS} ${PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
  check_symbol_exists(_LIBICONV_VERSION iconv.h ICONV_IS_SEPARATE)
  unset(CMAKE_REQUIRED_INCLUDES)
  if(ICONV_IS_SEPARATE)
    require_library(iconv iconv.h none)
  endif()
endif()

if(missing)
  message(FATAL_ERROR "kinflock needs these (Debian's packages in brackets):\n${missing}"
                      "On Debian or Ubuntu, tools/install-packages installs them all. "
                      "For other systems see docs/install.md.")
endif()
target_include_directories(kinflock_dependencies SYSTEM INTERFACE ${HDF5_INCLUDE_DIRS})
target_link_libraries(kinflock_dependencies INTERFACE
                      PkgConfig::PETSC ${HDF5_LIBRARIES} MPI::MPI_C m)
