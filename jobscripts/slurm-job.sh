#!/bin/bash
# One job. It stops with a checkpoint before its time is up; submit it again to go on.
#
#   sbatch --ntasks=64 --time=12:00:00 slurm-job.sh DECK [key=value ...]
#
#SBATCH --job-name=kinflock
#SBATCH --time=01:00:00
#SBATCH --open-mode=append

# Slurm runs a copy of this script, but knows where the original is.
here=${KINFLOCK_JOBSCRIPTS:-$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/slurm-job\.sh.*|\1|p' | head -n 1)}
# shellcheck source=jobscripts/common.sh
source "${here:-.}/common.sh" || exit 2

(($# > 0)) || fail "usage: sbatch slurm-job.sh DECK [key=value ...]"
run_or_resume "${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}" "$@"
