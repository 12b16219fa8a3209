#!/usr/bin/env bash
# Starts WORKERS workers with sbatch, runs the estimate on them, and lets them go. Arguments go to `further run`.
set -euo pipefail
cd "$(dirname "$0")"

array=$(sbatch --parsable --array="1-${WORKERS:-2}" worker.sbatch)
array=${array%%;*}
trap 'scancel "$array"' EXIT

# The run waits for the first worker, and the others join it as Slurm starts them.
bun further run darts.estimate --mode cluster-dag "$@"
