#!/bin/sh
# Runs one shard of a sweep in each task of a Slurm job array.
#
#   sbatch --wait --array=1-8 examples/sweep.sbatch DIR SCENARIO --vary KEY=RANGE ...
#   cellrig merge DIR/shard-*.json --out grid.csv
#
# DIR must be on a file system that the nodes share. Submit the same line again to finish tasks that were killed.
# To submit only some tasks, give the number of shards too: SHARDS=8 sbatch --array=3,5 ...
# CELLRIG names the program, if it is not on the PATH.
#
#SBATCH --job-name=cellrig-sweep
#SBATCH --ntasks=1
#SBATCH --requeue
set -eu

if [ $# -lt 2 ] || [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
	echo "usage: sbatch --array=1-N sweep.sbatch DIR SCENARIO [SWEEP FLAGS...]" >&2
	exit 2
fi
dir=$1
shift
mkdir -p -- "$dir"
exec "${CELLRIG:-cellrig}" sweep "$@" --threads "${SLURM_CPUS_PER_TASK:-1}" \
	--shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" --out "$dir/shard-$SLURM_ARRAY_TASK_ID.json"
