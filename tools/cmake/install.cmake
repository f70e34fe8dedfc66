# What is installed beside the library, and the Debian package of it all.
set(python ${CMAKE_INSTALL_DATADIR}/kinflock/python)
install(TARGETS kinflock)
install_documents(${CMAKE_INSTALL_DATADIR}/kinflock ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY tools/kinflock DESTINATION ${python} PATTERN __pycache__ EXCLUDE)
install(FILES "${PROJECT_BINARY_DIR}/launcher.txt" DESTINATION ${python}/kinflock)
install(PROGRAMS tools/kinflock-plot tools/python DESTINATION ${python})

# Links are relative, so that an installation can be moved.
function(install_link file directory)
  get_filename_component(name "${file}" NAME)
  get_filename_component(to "${file}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
  get_filename_component(from "${directory}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
  file(RELATIVE_PATH target "${from}" "${to}")
  set(link "${PROJECT_BINARY_DIR}/links/${directory}/${name}")
  file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/links/${directory}")
  file(CREATE_LINK "${target}" "${link}" SYMBOLIC)
  install(FILES "${link}" DESTINATION "${directory}")
endfunction()
install_link(${python}/kinflock-plot ${CMAKE_INSTALL_BINDIR})
install_link(${python}/kinflock lib/python3/dist-packages) # under /usr, Debian's Python looks here
install_link(${CMAKE_INSTALL_BINDIR}/kinflock ${python}/kinflock)
install_link(${CMAKE_INSTALL_LIBDIR}/libkinflock.so ${python}/kinflock)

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
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libpetsc-real-dev, paraview, python3-mpi4py, python3-scipy")
include(CPack)
