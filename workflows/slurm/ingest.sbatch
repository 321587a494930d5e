#!/usr/bin/env bash
# Ingest reads the raw data once. It needs no GPU. For a terabyte, give it as many nodes and cores as the file
# system can feed.
#SBATCH --job-name=pellucid-ingest
#SBATCH --nodes=1-2
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=2
#SBATCH --mem=12G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -euo pipefail

# Open MPI needs PMIx, which few sites make their default.
if [[ $(pellucid --version) == *"Open MPI"* && $(srun --mpi=list 2>&1) == *pmix* ]]; then
  export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
fi
# Two minutes before the time limit, the ranks save their work and the job queues again, up to ten times.
trap 'scancel --signal=TERM "$SLURM_JOB_ID"; wait
  [[ ${SLURM_RESTART_COUNT:-0} -lt 10 ]] && scontrol requeue "$SLURM_JOB_ID"; exit 1' USR1

srun --kill-on-bad-exit=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" pellucid ingest "$@" &
wait $!
