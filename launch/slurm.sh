#!/usr/bin/env bash
# Submits a Slurm job with a process for each GPU. The data and --workdir must be on shared storage
# or in a bucket.
# Set the partition, account and time with Slurm's own SBATCH_* variables.
#   NODES=2 GPUS=4 launch/slurm.sh --config configs/maniqa_rcpl.py --config.sharding=fsdp

# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"
[[ $# -gt 0 ]] || usage

# From Slurm 22.05 to 23.02, srun does not take --cpus-per-task from sbatch.
cpus=--cpus-per-task=${CPUS:-8}
job=$(printf '%q ' srun "$cpus" --kill-on-bad-exit=1 \
  "$PYTHON" -m vld_jax.train --platform gpu --coordinator auto "$@")
# SIGTERM comes two minutes before the time limit, and makes the job save.
run sbatch --job-name=vld --nodes="${NODES:-1}" --ntasks-per-node="${GPUS:-4}" \
  --gpus-per-node="${GPUS:-4}" "$cpus" --requeue --signal=TERM@120 \
  --wrap "exec bash -c $(printf "'%s'" "${job//\'/\'\\\'\'}")"
