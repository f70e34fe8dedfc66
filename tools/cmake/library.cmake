# libkinflock.so, with its CMake package and pkg-config file. It exports the functions that the
# public headers declare, and nothing else.
file(GLOB headers CONFIGURE_DEPENDS include/kinflock/*.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${headers})
set(exported "")
foreach(header IN LISTS headers)
  file(STRINGS "${header}" declarations REGEX "^[a-zA-Z]")
  string(REGEX MATCHALL "kf_[a-z0-9_]+\\(" names "${declarations}")
  string(REPLACE "(" "" names "${names}")
  foreach(name IN LISTS names)
    string(APPEND exported "global: ${name}; ")
  endforeach()
endforeach()
string(REPLACE "; global:" ";" exported "${exported}")
file(CONFIGURE OUTPUT exports.map CONTENT "{ ${exported}local: *; };\n")

add_library(kinflock_shared SHARED)
target_link_libraries(kinflock_shared PRIVATE kinflock_objects)
target_link_options(kinflock_shared PRIVATE LINKER:--version-script=exports.map)
set_target_properties(kinflock_shared PROPERTIES
  OUTPUT_NAME kinflock EXPORT_NAME kinflock LINK_DEPENDS "${PROJECT_BINARY_DIR}/exports.map"
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# Callers must use the very PETSc and MPI that the library was built with, so both are recorded.
set(public_includes ${PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
set(public_libraries ${PETSC_LINK_LIBRARIES} ${MPI_C_LIBRARIES})
foreach(directory IN LISTS public_includes)
  target_include_directories(kinflock_shared INTERFACE "$<INSTALL_INTERFACE:${directory}>")
  string(APPEND pc_includes " \"-I${directory}\"")
endforeach()
foreach(library IN LISTS public_libraries)
  target_link_libraries(kinflock_shared INTERFACE "${library}")
  string(APPEND pc_libraries " \"${library}\"")
endforeach()

install(TARGETS kinflock_shared EXPORT kinflock INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES ${headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/kinflock)

include(CMakePackageConfigHelpers)
set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/kinflock)
write_basic_package_version_file(kinflock-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT kinflock NAMESPACE kinflock:: FILE kinflock-targets.cmake
        DESTINATION ${package_directory})
install(FILES tools/cmake/kinflock-config.cmake
              "${PROJECT_BINARY_DIR}/kinflock-config-version.cmake"
        DESTINATION ${package_directory})

file(RELATIVE_PATH pc_includedir "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
configure_file(tools/cmake/kinflock.pc.in kinflock.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/kinflock.pc" DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
