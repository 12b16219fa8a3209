#!/usr/bin/env bash
#SBATCH --job-name=further-worker
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --output=worker-%A-%a.log
# Five minutes before the time limit the worker stops taking cells, and finishes those that it has.
#SBATCH --signal=B:TERM@300

# `exec` makes the worker the process that Slurm signals.
exec bun further worker --jobs "$SLURM_CPUS_PER_TASK" "$@"
