#!/usr/bin/env bash
# submit.sh CONFIG [OPTION...]: queues one specimen as three jobs, each of which waits for the one before.
# The options, such as --specimen and --set, go to pellucid. Submitting again is always safe: finished work is
# skipped, and unfinished work goes on from its last shard or checkpoint.
set -euo pipefail
[[ $# -ge 1 ]] || { echo "Usage: submit.sh CONFIG [OPTION...]" >&2 && exit 2; }
here=$(dirname "$0")

# Finds mistakes before the wait in the queue, and downloads the atlas while there is a network. The jobs
# check their own memory, so this machine's must not count.
pellucid check "$@" --no-limits

# The wheel has no MPI, and takes all of a job's cores from one task.
tasks=()
[[ $(pellucid --version) != *MPI:*none* ]] || tasks=(--nodes=1 --ntasks-per-node=1)

after=()
for job in ingest register export; do
  id=$(sbatch --parsable "${tasks[@]}" "${after[@]}" "$here/$job.sbatch" "$@")
  echo "Queued $job as job $id."
  after=("--dependency=afterok:${id%%;*}" --kill-on-invalid-dep=yes)
done
