#!/bin/bash
# A job that submits its own successor until the run is finished. A failure ends the chain, and so
# does scancel.
#
#   sbatch --ntasks=64 --time=12:00:00 slurm-chain.sh DECK [key=value ...]
#
#SBATCH --job-name=kinflock
#SBATCH --time=01:00:00
#SBATCH --open-mode=append

# Slurm runs a copy of this script, but knows where the original is.
here=${KINFLOCK_JOBSCRIPTS:-$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/slurm-chain\.sh.*|\1|p' | head -n 1)}
# shellcheck source=jobscripts/common.sh
source "${here:-.}/common.sh" || exit 2

(($# > 0)) || fail "usage: sbatch slurm-chain.sh DECK [key=value ...]"
ranks=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}
granted=$(ask_slurm %l) || fail "Slurm does not say how long this job may run"
status=0
run_or_resume "$ranks" "$@" || status=$?
((status == 75)) || exit "$status"

link=${KINFLOCK_LINK:-1}
((link < KINFLOCK_MAX_JOBS)) || fail "still unfinished after $link jobs; see KINFLOCK_MAX_JOBS"

# The next job asks for what this one got, including what was given on sbatch's command line.
options=(--ntasks="$ranks" --nodes="$SLURM_JOB_NUM_NODES" --time="$granted"
    --job-name="$SLURM_JOB_NAME" --partition="$SLURM_JOB_PARTITION")
for pair in account:SLURM_JOB_ACCOUNT qos:SLURM_JOB_QOS reservation:SLURM_JOB_RESERVATION \
    ntasks-per-node:SLURM_NTASKS_PER_NODE cpus-per-task:SLURM_CPUS_PER_TASK \
    mem:SLURM_MEM_PER_NODE mem-per-cpu:SLURM_MEM_PER_CPU; do
    variable=${pair#*:}
    [[ -z ${!variable:-} ]] || options+=("--${pair%:*}=${!variable}")
done
KINFLOCK_LINK=$((link + 1)) KINFLOCK_JOBSCRIPTS=$here persist sbatch "${options[@]}" --export=ALL \
    --dependency="afterok:$SLURM_JOB_ID" --kill-on-invalid-dep=yes "$here/slurm-chain.sh" "$@" ||
    fail "cannot submit the next job. Submit this script again to go on"
