# Every unit/test_*.c is a cmocka program, and every system/test_*.py is a pytest module.
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
find_program(KINFLOCK_PYTHON python3 HINTS /usr/bin)

set(environment
    KINFLOCK=${PROJECT_BINARY_DIR}/kinflock KINFLOCK_BUILD=${PROJECT_BINARY_DIR}
    MPIEXEC=${MPIEXEC_EXECUTABLE} PYTHONDONTWRITEBYTECODE=1)

file(GLOB units CONFIGURE_DEPENDS unit/test_*.c)
foreach(source IN LISTS units)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE kinflock_core PkgConfig::CMOCKA)
  add_test(NAME unit/${name} COMMAND ${name})
endforeach()

file(GLOB modules CONFIGURE_DEPENDS system/test_*.py)
foreach(module IN LISTS modules)
  get_filename_component(name ${module} NAME_WE)
  add_test(NAME system/${name}
           COMMAND ${KINFLOCK_PYTHON} -m pytest -q -p no:cacheprovider -m "not slow" ${module})
  set_tests_properties(system/${name} PROPERTIES ENVIRONMENT "${environment}")
endforeach()
