#!/bin/bash
# Measures scaling on 1, 2, 4, ... ranks, up to the job's size, into DIRECTORY/scaling.csv.
# Strong scaling keeps the deck's grid. Weak scaling doubles its cells with the ranks, one axis at a
# time. Each point leaves a log with PETSc's time for every phase.
#
#   sbatch --ntasks=512 slurm-scaling.sh DECK DIRECTORY [key=value ...]
#
# Set FIRST_RANKS to start above 1 rank, and STEPS to time other than 20 steps.
#
#SBATCH --job-name=kinflock-scaling
#SBATCH --time=01:00:00
#SBATCH --exclusive

# Slurm runs a copy of this script, but knows where the original is.
here=${KINFLOCK_JOBSCRIPTS:-$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/slurm-scaling\.sh.*|\1|p' | head -n 1)}
# shellcheck source=jobscripts/common.sh
source "${here:-.}/common.sh" || exit 2

(($# >= 2)) || fail "usage: sbatch slurm-scaling.sh DECK DIRECTORY [key=value ...]"
deck=$(as_path "$1") directory=$(as_path "$2")
shift 2
overrides=()
for word in "$@"; do
    [[ $word == space.cells=* ]] || overrides+=("$word")
done
resolved=$("$KINFLOCK" check "$deck" "$@" --ranks "${FIRST_RANKS:-1}")
read -r -a base < <(sed -n '/^space:/,/^[a-z]/s/^  cells://p' <<<"$resolved" | tr '[],' '   ')
mkdir -p "$directory"

# measure KIND RANKS CELLS...: prints a row. Efficiency is against the first row of the kind.
measure() {
    local kind=$1 ranks=$2 status=0 cost
    shift 2
    local log=$directory/$kind-$ranks.log cells=$*
    launch "$ranks" run "$deck" ${overrides[@]+"${overrides[@]}"} "space.cells=[${cells// /,}]" \
        "time.max_steps=${STEPS:-20}" "output.directory=$directory/scratch" --overwrite -log_view \
        >"$log" 2>&1 || status=$?
    if ((status != 0 && status != 75)); then
        echo "warning: no $kind point on $ranks ranks; see $log" >&2
        return
    fi
    cost=$(sed -n 's/.* \([0-9.]*\) ns per cell-step.*/\1/p' "$log")
    echo "$kind,$ranks,${cells// /x},$cost"
}

grown=("${base[@]}")
axis=0
for ((ranks = ${FIRST_RANKS:-1}; ranks <= ${SLURM_NTASKS:-1}; ranks *= 2)); do
    measure strong "$ranks" "${base[@]}"
    measure weak "$ranks" "${grown[@]}"
    grown[axis]=$((2 * grown[axis]))
    axis=$(((axis + 1) % ${#grown[@]}))
done | awk -F, -v OFS=, '
    BEGIN { print "kind,ranks,cells,ns_per_cell_step,efficiency" }
    !($1 in first) { first[$1] = $2 * $4 }
    { print $0, sprintf("%.3f", first[$1] / ($2 * $4)); fflush() }' | tee "$directory/scaling.csv"
rm -f "$directory"/scratch/checkpoint_*.h5
