# shellcheck shell=bash
# What the job scripts share. Settings for your cluster belong in site.sh.

# shellcheck source=jobscripts/site.sh
source "$(dirname "${BASH_SOURCE[0]}")/site.sh"
set -euo pipefail

fail() {
    echo "error: $*" >&2
    exit 2
}

# to_seconds [[[DAYS-]HOURS:]MINUTES:]SECONDS: prints nothing for anything else, such as UNLIMITED.
to_seconds() {
    [[ $1 =~ ^[0-9][-0-9:]*$ ]] || return 0
    local fields units=(1 60 3600 86400) total=0 i
    IFS='-:' read -r -a fields <<<"$1"
    for ((i = 0; i < ${#fields[@]}; i++)); do
        total=$((total + 10#${fields[${#fields[@]} - 1 - i]} * units[i]))
    done
    echo "$total"
}

# How long this job may still run, if the scheduler says.
seconds_left() {
    if [[ -n ${SLURM_JOB_ID:-} ]]; then
        # One task of an array shares its number with the whole array, so it is named in full.
        local job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
        to_seconds "$(squeue --noheader --jobs="$job" --format=%L)"
    elif [[ -n ${PBS_WALLTIME:-} ]]; then
        echo $((PBS_WALLTIME - SECONDS))
    else
        to_seconds "$(qstat -f "$PBS_JOBID" | awk '$1 == "Resource_List.walltime" { print $3 }')"
    fi
}

# launch RANKS ARGUMENT...: runs kinflock, and returns its exit code.
launch() {
    local launcher ranks=$1
    shift
    read -r -a launcher <<<"$KINFLOCK_LAUNCHER"
    "${launcher[@]}" -n "$ranks" "$KINFLOCK" "$@" </dev/null
}

# run_or_resume RANKS DECK [key=value ...]: goes on with the run until this job's time is nearly up.
run_or_resume() {
    local ranks=$1 left limit=()
    shift
    left=$(seconds_left) || true
    if [[ -n $left && " $* " != *" time.wall_limit="* ]]; then
        limit=("time.wall_limit=$((left > 2 * KINFLOCK_MARGIN ? left - KINFLOCK_MARGIN : left / 2 + 1))")
    fi
    launch "$ranks" run "$@" ${limit[@]+"${limit[@]}"} --resume
}
