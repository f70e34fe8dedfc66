# find_package(kinflock) gives the target kinflock::kinflock, which brings PETSc and MPI with it.
include("${CMAKE_CURRENT_LIST_DIR}/kinflock-targets.cmake")
