#!/usr/bin/env bash
# Align and register. These sizes suit the default resolution. For a finer one, raise the memory, or take one GPU
# for each task by removing one # from these two lines:
##SBATCH --partition=gpu
##SBATCH --gpus-per-node=2
#SBATCH --job-name=pellucid-register
#SBATCH --nodes=1-2
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=2
#SBATCH --mem=12G
#SBATCH --time=01:00:00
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

# A job that has GPUs stops if it cannot use them, where `auto` would crawl along on the CPU.
[[ ! ${SLURM_JOB_GPUS:-} ]] || set -- --set resources.device=cuda "$@"
for stage in align register; do
  srun --kill-on-bad-exit=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" pellucid "$stage" "$@" &
  wait $!
done
