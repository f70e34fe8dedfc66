# shellcheck shell=bash
# Shared by quickstart and test. They build in build/, or in the directory KINFLOCK_BUILD names.
root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
build=$(realpath -m "${KINFLOCK_BUILD:-$root/build}")

compile() { cmake --build "$build" --parallel "$(nproc)" --target "$@"; }

# Open MPI otherwise refuses to run as root, or with more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
