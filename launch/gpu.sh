#!/usr/bin/env bash
# Trains on every GPU of this machine, and fails if there is none. Install with: pip install '.[cuda]'
#   launch/gpu.sh --config configs/maniqa_rcpl.py

# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"
[[ $# -gt 0 ]] || usage

become "$PYTHON" -m vld_jax.train --platform gpu "$@"
