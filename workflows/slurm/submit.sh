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

# asked_for JOB OPTION: the number in the template's #SBATCH line, or 1.
asked_for() {
  local number
  number=$(sed -n "s/^#SBATCH.* --$2[= ]\([0-9][0-9]*\).*/\1/p" "$here/$1.sbatch" | tail -1)
  echo "${number:-1}"
}

after=()
for job in ingest register export; do
  # The wheel has no MPI, so its one task takes the cores that the template gives all of a node's.
  tasks=()
  if [[ $(pellucid --version) == *MPI:*none* ]]; then
    cores=$(($(asked_for $job ntasks-per-node) * $(asked_for $job cpus-per-task)))
    tasks=(--nodes=1 --ntasks-per-node=1 "--cpus-per-task=$cores")
  fi
  id=$(sbatch --parsable "${tasks[@]}" "${after[@]}" "$here/$job.sbatch" "$@")
  echo "Queued $job as job $id."
  after=("--dependency=afterok:${id%%;*}" --kill-on-invalid-dep=yes)
done
