# What is installed beside the library, and the Debian package of it all.
set(data ${CMAKE_INSTALL_DATADIR}/kinflock)
install(TARGETS kinflock)
install(DIRECTORY input jobscripts DESTINATION ${data} USE_SOURCE_PERMISSIONS)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY tools/kinflock DESTINATION ${data}/python PATTERN __pycache__ EXCLUDE)
install(PROGRAMS tools/kinflock-plot tools/python DESTINATION ${data}/python)

# Links are relative, so that an installation can be moved.
function(install_link name directory)
  get_filename_component(from "${directory}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
  file(RELATIVE_PATH target "${from}" "${CMAKE_INSTALL_FULL_DATADIR}/kinflock/python/${name}")
  file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/links")
  file(CREATE_LINK "${target}" "${PROJECT_BINARY_DIR}/links/${name}" SYMBOLIC)
  install(FILES "${PROJECT_BINARY_DIR}/links/${name}" DESTINATION "${directory}")
endfunction()
install_link(kinflock-plot ${CMAKE_INSTALL_BINDIR})
install_link(kinflock lib/python3/dist-packages) # under /usr, Debian's Python looks here

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_VENDOR kinflock)
set(CPACK_PACKAGE_CONTACT kinflock CACHE STRING "The Maintainer field of the Debian package")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Solves the kinetic Cucker-Smale and Motsch-Tadmor equations in 1D, 2D and 3D with MPI.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "mpi-default-bin, python3, python3-h5py, python3-matplotlib, python3-numpy, python3-yaml")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libpetsc-real-dev, paraview")
include(CPack)
