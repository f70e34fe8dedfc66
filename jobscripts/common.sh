# shellcheck shell=bash
# What the job scripts share. Settings for your cluster belong in site.sh.

# shellcheck source=jobscripts/site.sh
source "$(dirname "${BASH_SOURCE[0]}")/site.sh"
set -euo pipefail
: "${KINFLOCK_PAUSES:=1 2 4 8 15 30 60}" # seconds between tries, when the scheduler does not answer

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

# persist COMMAND...: prints what it prints. A busy scheduler drops requests, so it tries again
# until the command succeeds and says something.
persist() {
    local pause answer
    for pause in $KINFLOCK_PAUSES ""; do
        if answer=$("$@") && [[ -n $answer ]]; then
            echo "$answer"
            return
        fi
        sleep "${pause:-0}"
    done
    return 1
}

# ask_slurm FORMAT: a field of this job.
ask_slurm() {
    # One task of an array shares its number with the whole array, so it is named in full.
    local job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
    persist squeue --noheader --jobs="$job" --format="$1"
}

# How long this job may still run: nothing if it has no limit. Fails if the scheduler will not say.
seconds_left() {
    local answer
    if [[ -n ${SLURM_JOB_ID:-} ]]; then
        answer=$(ask_slurm %L) && to_seconds "$answer"
    elif [[ -n ${PBS_WALLTIME:-} ]]; then
        echo $((PBS_WALLTIME - SECONDS))
    else
        answer=$(persist qstat -f "$PBS_JOBID") || return
        answer=$(to_seconds "$(awk '$1 == "Resource_List.walltime" { print $3 }' <<<"$answer")")
        echo "${answer:+$((answer - SECONDS))}"
    fi
}

# as_path NAME: the same file, under a name that cannot be taken for an option.
as_path() {
    [[ $1 == -* ]] && echo "./$1" || echo "$1"
}

# Copies a launcher's messages, but for those that report exit code 75 as if it were a crash.
without_stop_notices() {
    local line notice=
    trap '' USR1 TERM
    while IFS= read -r line || [[ -n $line ]]; do
        if [[ $line =~ ^-{70,}$ && -n $notice ]]; then
            # The first is always followed by another, which has the code.
            [[ $notice == *"Primary job "*"terminated normally"* ||
                $notice =~ "Exit code:"\ +75$'\n' ]] || echo "$notice$line"
            notice=
        elif [[ $line =~ ^-{70,}$ || -n $notice ]]; then
            notice+=$line$'\n'
        elif [[ $line != srun:*"Exited with exit code 75" ]]; then
            echo "$line"
        fi
    done
    printf %s "$notice"
}

# relay_from_a_step PID: scancel signals the steps of a job, and mpirun on one node makes none.
relay_from_a_step() {
    # shellcheck disable=SC2016
    srun --overlap --nodes=1 --ntasks=1 --mpi=none --job-name=relay bash -c \
        'trap "kill -USR1 $0" USR1; while kill -0 "$0"; do sleep 1; done' "$1" </dev/null &>/dev/null &
}

# launch RANKS ARGUMENT...: runs kinflock, passes USR1 on to it, and returns its exit code.
launch() {
    local launcher ranks=$1 messages filter pid status interrupted=yes
    shift
    read -r -a launcher <<<"$KINFLOCK_LAUNCHER"
    exec {messages}> >(without_stop_notices >&2)
    filter=$!
    "${launcher[@]}" -n "$ranks" "$KINFLOCK" "$@" </dev/null 2>&"$messages" &
    pid=$!
    exec {messages}>&-
    trap 'interrupted=yes; kill -USR1 "$pid" 2>/dev/null || true' USR1
    if [[ ${SLURM_JOB_NUM_NODES:-} == 1 && ${launcher[0]##*/} != srun ]]; then
        relay_from_a_step "$pid"
    fi
    while [[ -n $interrupted ]]; do
        interrupted='' status=0
        wait "$pid" || status=$?
    done
    trap : USR1
    wait "$filter" 2>/dev/null || true
    return "$status"
}

# run_or_resume RANKS DECK [key=value ...]: goes on with the run until this job's time is nearly up.
run_or_resume() {
    local ranks=$1 deck left='' limit=()
    deck=$(as_path "$2")
    shift 2
    if [[ " $* " != *" time.wall_limit="* ]]; then
        left=$(seconds_left) ||
            fail "the scheduler does not say how long this job may run. Add time.wall_limit=SECONDS"
    fi
    if [[ -n $left ]]; then
        limit=("time.wall_limit=$((left > 2 * KINFLOCK_MARGIN ? left - KINFLOCK_MARGIN : left / 2 + 1))")
    fi
    launch "$ranks" run "$deck" "$@" ${limit[@]+"${limit[@]}"} --resume
}
