#!/usr/bin/env bash
# Trains on every host of a Cloud TPU slice. Each host needs pip install '.[tpu]'.
#   launch/tpu.sh TPU_NAME ZONE --config maniqa_rcpl --config.data_dir=gs://BUCKET/data \
#     --workdir gs://BUCKET/runs/maniqa

# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"
[[ $# -gt 2 ]] || usage

job=$(printf '%q ' "$PYTHON" -m vld_jax.train --platform tpu --coordinator auto "${@:3}")
run gcloud compute tpus tpu-vm ssh "$1" --zone="$2" --worker=all --command="$job"
