# shellcheck shell=bash
# Everything that depends on your cluster. The job scripts read this file; edit it once.

# The modules that kinflock was built with.
# module load openmpi petsc hdf5 fftw

# The program: a name on PATH, or a full path.
: "${KINFLOCK:=kinflock}"

# What starts the ranks inside a job; "-n RANKS" is added. Some sites want "srun --mpi=pmi2".
# Only Open MPI is sure to speak PMIx. The mpirun of any other MPI knows Slurm itself.
if [[ -n ${SLURM_JOB_ID:-} ]] && ! command -v mpirun >/dev/null; then
    : "${KINFLOCK_LAUNCHER:=srun}"
elif [[ -n ${SLURM_JOB_ID:-} && $(mpirun --version 2>&1) =~ Open\ MPI|OpenRTE &&
    $(srun --mpi=list 2>&1) == *pmix* ]]; then
    : "${KINFLOCK_LAUNCHER:=srun --mpi=pmix}"
else
    : "${KINFLOCK_LAUNCHER:=mpirun}"
fi

# Seconds of a job's time that kinflock leaves unused, for starting and ending its ranks.
: "${KINFLOCK_MARGIN:=60}"

# A chain gives up after this many jobs.
: "${KINFLOCK_MAX_JOBS:=100}"

# Slurm reads these in place of sbatch's options. Export them in your shell too, for the jobs that
# you submit yourself.
# export SBATCH_ACCOUNT=my-project SBATCH_PARTITION=compute
