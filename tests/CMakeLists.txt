# unit/test_*.c are cmocka programs, and system/test_*.py are pytest modules. programs/*.c are
# built for the latter to launch. `ctest` runs the quick tests; `ctest -C slow` runs them all.
set(environment
    "KINFLOCK=${PROJECT_BINARY_DIR}/kinflock" "KINFLOCK_BUILD=${PROJECT_BINARY_DIR}"
    "MPIEXEC=${MPIEXEC_EXECUTABLE}" "KINFLOCK_MODULES=h5py, matplotlib, pytest, scipy, yaml"
    PYTHONDONTWRITEBYTECODE=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
    OMPI_MCA_pml=ob1 HWLOC_COMPONENTS=-gl,-opencl) # no search for network cards or displays
set(timeout 600)
file(GLOB modules CONFIGURE_DEPENDS system/test_*.py)
if(KINFLOCK_SANITIZE)
  list(APPEND environment KINFLOCK_SANITIZE=1 UBSAN_OPTIONS=print_stacktrace=1
       ASAN_OPTIONS=allocator_may_return_null=1
       "LSAN_OPTIONS=print_suppressions=0:suppressions='${CMAKE_CURRENT_SOURCE_DIR}/leaks.supp'")
  set(timeout 1800)
  # These test Python, shell scripts and CMake, in which the sanitizers can find nothing.
  list(FILTER modules EXCLUDE
       REGEX "/test_(benchmark|install|jobscripts|packages|particles|plot[a-z_]*|python[a-z_]*)\\.py$")
  # These judge the numbers of long runs, and other modules run the same code.
  list(FILTER modules EXCLUDE
       REGEX "/test_(accuracy|exact|gallery|invariants|swarming_[a-z]*|symmetry)\\.py$")
endif()

function(add_kinflock_test name)
  add_test(NAME ${name} ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT ${timeout})
endfunction()

function(add_test_program source suffix)
  get_filename_component(name "${source}" NAME_WE)
  string(APPEND name "${suffix}")
  add_executable(${name} "${source}")
  target_link_libraries(${name} PRIVATE kinflock_core ${ARGN})
  set(name ${name} PARENT_SCOPE)
endfunction()

pkg_check_modules(CMOCKA QUIET IMPORTED_TARGET cmocka)
if(CMOCKA_FOUND)
  file(GLOB sources CONFIGURE_DEPENDS unit/test_*.c)
  foreach(source IN LISTS sources)
    add_test_program("${source}" "" PkgConfig::CMOCKA)
    add_kinflock_test(unit/${name} COMMAND ${name})
  endforeach()
  foreach(kernel blur displace measure sweep)
    add_test_program(unit/test_${kernel}.c _single PkgConfig::CMOCKA)
    target_compile_definitions(${name} PRIVATE SINGLE)
    add_kinflock_test(unit/${name} COMMAND ${name})
  endforeach()
else()
  # The build goes on, but the tests must not seem to have passed.
  message(STATUS "cmocka (libcmocka-dev) is missing, so the unit tests are not built")
  add_test(NAME unit/cmocka_is_installed COMMAND "${CMAKE_COMMAND}" -E false)
endif()

file(GLOB sources CONFIGURE_DEPENDS programs/*.c)
foreach(source IN LISTS sources)
  add_test_program("${source}" "")
endforeach()

foreach(module IN LISTS modules)
  get_filename_component(name "${module}" NAME_WE)
  set(pytest "${PROJECT_SOURCE_DIR}/tools/python" -m pytest -q -rs -p no:cacheprovider "${module}")
  add_kinflock_test(system/${name} COMMAND ${pytest} -m "not slow")
  add_kinflock_test(slow/${name} CONFIGURATIONS slow COMMAND ${pytest} -m slow)
  set_tests_properties(slow/${name} PROPERTIES RUN_SERIAL ON TIMEOUT 3600)
endforeach()
# The longest start first, so that no core waits at the end.
foreach(name combinations single terms verify window)
  set_tests_properties(system/test_${name} PROPERTIES COST 1)
endforeach()
