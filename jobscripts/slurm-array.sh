#!/bin/bash
# A parameter sweep. Task N runs the deck with the overrides on line N of the file SWEEP, into
# DIRECTORY/N. Blank lines and comments do not count. Submit it again to go on with unfinished runs.
#
#   sbatch --array=1-3 --ntasks=8 slurm-array.sh DECK SWEEP DIRECTORY [key=value ...]
#
# On a line, spaces separate the overrides; put quotes around one that holds a space:
#
#   model=cucker-smale   "influence=(1 + r)^(-0.5)"
#
#SBATCH --job-name=kinflock
#SBATCH --time=01:00:00
#SBATCH --open-mode=append

# Slurm runs a copy of this script, but knows where the original is.
here=${KINFLOCK_JOBSCRIPTS:-$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/slurm-array\.sh.*|\1|p' | head -n 1)}
# shellcheck source=jobscripts/common.sh
source "${here:-.}/common.sh" || exit 2

[[ $# -ge 3 && -n ${SLURM_ARRAY_TASK_ID:-} ]] ||
    fail "usage: sbatch --array=1-N slurm-array.sh DECK SWEEP DIRECTORY [key=value ...]"
deck=$1 sweep=$2 directory=$3 task=$SLURM_ARRAY_TASK_ID
shift 3

# Editors may save UTF-16, a byte-order mark, and any line ends.
case $(od -An -tx1 -N2 <"$sweep") in
*"ff fe" | *"fe ff") decode=(iconv -f UTF-16 -t UTF-8) ;;
*) decode=(cat) ;;
esac
line=$("${decode[@]}" <"$sweep" | tr '\r' '\n' | LC_ALL=C sed $'s/^\xef\xbb\xbf//' |
    awk -v task="$task" 'NF && $1 !~ /^#/ && ++count == task')
[[ -n $line ]] || fail "$sweep has no line number $task; they count from 1"
# xargs honours quotes but, unlike the shell, runs nothing that the line may hold.
words=$(xargs printf '%s\n' <<<"$line") || fail "$sweep: unmatched quote in: $line"
mapfile -t overrides <<<"$words"

run_or_resume "${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}" "$deck" "$@" "${overrides[@]}" \
    "output.directory=$directory/$task"
