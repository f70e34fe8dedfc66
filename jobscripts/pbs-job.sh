#!/bin/bash
# One PBS job. It stops with a checkpoint before its time is up; submit it again to go on.
# PBS does not tell a job where its script is, so submit from the directory that holds this one,
# or add KINFLOCK_JOBSCRIPTS=DIRECTORY to -v.
#
#   qsub -l select=2:ncpus=32:mpiprocs=32 -l walltime=12:00:00 -v DECK=flock.yaml pbs-job.sh
#
#PBS -N kinflock
#PBS -l walltime=01:00:00
#PBS -j oe

cd "$PBS_O_WORKDIR" || exit 2
# shellcheck source=jobscripts/common.sh
source "${KINFLOCK_JOBSCRIPTS:-.}/common.sh" || exit 2

[[ -n ${DECK:-} ]] || fail "usage: qsub -v DECK=FILE pbs-job.sh"
run_or_resume "$(wc -l <"$PBS_NODEFILE")" "$DECK" "$@"
