# What a wheel holds beside the Python source; see pyproject.toml. A wheel cannot hold links, so
# the package has its own copy of the program, and the library has no version in its name.
install(TARGETS kinflock DESTINATION "${SKBUILD_SCRIPTS_DIR}")
install(TARGETS kinflock kinflock_shared DESTINATION kinflock)
install(FILES "${PROJECT_BINARY_DIR}/launcher.txt" DESTINATION kinflock)
install_documents("${SKBUILD_DATA_DIR}/share/kinflock" "${SKBUILD_DATA_DIR}/share/doc/kinflock")
