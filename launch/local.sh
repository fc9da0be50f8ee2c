#!/usr/bin/env bash
# Trains as several CPU processes joined over loopback: a rehearsal for several hosts.
#   launch/local.sh 2 --config configs/cnn_rcpl.py

# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"
[[ $# -gt 1 && $1 =~ ^[1-9][0-9]*$ ]] || usage

free_port='import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
port=${PORT:-$("$PYTHON" -c "$free_port")}

pids=()
trap 'kill "${pids[@]}" 2>/dev/null || true' TERM INT
for ((id = 0; id < $1; id++)); do
  become env JAX_PLATFORMS=cpu "$PYTHON" -m vld_jax.train --coordinator "127.0.0.1:$port" \
    --processes "$1" --process-id "$id" "${@:2}" &
  pids+=($!)
done

# The others would wait for minutes for a process that has failed. Status 143 is a clean stop.
status=0
while ((${#pids[@]})); do
  sleep 0.2 || true
  running=()
  for pid in "${pids[@]}"; do
    if kill -0 "$pid" 2>/dev/null; then
      running+=("$pid")
    else
      code=0
      wait "$pid" || code=$?
      if ((code != 0 && (status == 0 || status == 143))); then status=$code; fi
    fi
  done
  pids=("${running[@]}")
  if ((status != 0 && status != 143 && ${#pids[@]})); then
    sleep 2 # Time to print their own errors
    kill -KILL "${pids[@]}" 2>/dev/null || true
  fi
done
exit "$status"
