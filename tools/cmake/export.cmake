# Installs the library for C programs, with its headers, CMake package and pkg-config file.
set_target_properties(kinflock_shared PROPERTIES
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
