#!/usr/bin/env bash
# Trains on every host of a Cloud TPU slice. Each host needs pip install '.[tpu]'.
#   launch/tpu.sh TPU_NAME ZONE --config maniqa_rcpl --config.data_dir=gs://BUCKET/data \
#     --workdir gs://BUCKET/runs/maniqa
# The run outlives this command and its connections. Each host appends its output to ~/vld-train.log.
# To make it save and stop, send SIGTERM to the trainer on any host.

# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"
[[ $# -gt 2 ]] || usage

job=$(printf '%q ' "$PYTHON" -m vld_jax.train --platform tpu --coordinator auto "${@:3}")
# When the connection drops, tee goes on reading, so the job never writes into a closed pipe.
remote="trap '' HUP; set -o pipefail; $job </dev/null 2>&1 | tee --output-error=warn -a vld-train.log"
run gcloud compute tpus tpu-vm ssh "$1" --zone="$2" --worker=all --command="$remote"
