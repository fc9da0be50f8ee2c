#!/usr/bin/env bash
# Trains once for each combination of values, into WORKDIR/NAME=VALUE/... Finished runs are skipped.
# Commas or spaces separate the values. Only spaces do where a value has brackets or an equals sign.
# WORKDIR is --workdir, or RUNS, or runs. LAUNCH names another script here to start each run with.
#   launch/sweep.sh alpha 0.2,0.5 seed 0,1,2 dataset 'qp37 qp37=3,qp22=1' --config cnn_rcpl

# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

grid=()
while [[ $# -gt 1 && $1 != -* ]]; do
  grid+=("$1" "$2")
  shift 2
done
[[ ${#grid[@]} -gt 0 && ${1:-} == -* ]] || usage

root=${RUNS:-runs}
command=("$PYTHON" -m vld_jax.train)
[[ -z ${LAUNCH:-} ]] || command=("$LAUNCH")
while [[ $# -gt 0 ]]; do
  case $1 in
    --workdir) root=${2:?--workdir needs a folder} && shift ;;
    --workdir=*) root=${1#*=} ;;
    *) command+=("$1") ;;
  esac
  shift
done

# Takes a place in the grid, and the folder and the flags that the settings before it gave.
sweep() {
  local place=$1 folder=$2 name text values value
  if [[ $place -eq ${#grid[@]} ]]; then
    run "${command[@]}" "${@:3}" --workdir "$folder"
    return
  fi
  name=${grid[place]}
  text=${grid[place + 1]//, /,}
  text=${text//),(/) (}
  [[ $text == *[\ =\(]* ]] || text=${text//,/ }
  read -ra values <<<"$text"
  for value in "${values[@]}"; do
    sweep $((place + 2)) "$folder/$name=${value//\//_}" "${@:3}" "--config.$name=$value"
  done
}

sweep 0 "${root%/}"
