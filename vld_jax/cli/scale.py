"""Measure how training and scoring scale over devices, or estimate it for GPUs and TPUs.

Without an accelerator, the CPU is split into pretend devices. --topology needs none: it runs
the real compiler, from the cuda or the tpu extra.

Example:
  vld scale --config maniqa_small --devices 1 2 4 --config.sharding=fsdp --out scaling
  vld scale --config cnn_rcpl --work train score --scaling strong weak --with-data
  vld scale --config maniqa_rcpl --topology h100:1 h100:8 --out estimates
"""

import argparse
import itertools
from pathlib import Path
from typing import Any

from vld_jax.cli.arguments import (
    add_config,
    add_hosts,
    add_json,
    add_overwrite,
    non_negative_int,
    positive_int,
)
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import format_table, make_folder, to_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add_config(parser, default="maniqa_rcpl")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--devices", type=positive_int, metavar="N", help="default: 1 2", **several)
    target.add_argument(
        "--topology",
        metavar="NAME",
        help="what to estimate for, such as h100:8 or v5e:2x4",
        **several,
    )
    parser.add_argument(
        "--steps",
        type=non_negative_int,
        default=5,
        metavar="N",
        help="steps to time in each repeat; 0 gives only the memory analysis (default: 5)",
    )
    parser.add_argument("--repeats", type=positive_int, default=3, metavar="N", help="default: 3")
    parser.add_argument(
        "--work", choices=("train", "score"), help="what to time (default: train)", **several
    )
    parser.add_argument(
        "--scaling",
        choices=("strong", "weak"),
        help="divide one batch among the devices (the default), or give each a whole batch",
        **several,
    )
    parser.add_argument("--grow-batch", action="store_true", help="the same as --scaling weak")
    parser.add_argument(
        "--with-data",
        action="store_true",
        help="read the config's dataset in place of noise, and report the wait for it",
    )
    parser.add_argument("--profile", metavar="DIR", help="write a trace of each row there")
    parser.add_argument(
        "--peak-gflops",
        type=positive_int,
        metavar="G",
        help="a device's peak (default: the measured rate of a large matrix product)",
    )
    parser.add_argument("--out", metavar="DIR", help="write the table and the plot there")
    add_overwrite(parser, "files that are not its earlier report")
    add_json(parser)
    add_hosts(parser)


def run(args: argparse.Namespace) -> None:
    (_estimate if args.topology else _measure)(args)


def _estimate(args: argparse.Namespace) -> None:
    from vld_jax.experiments.estimates import estimate_scaling, estimates_table, write_estimates
    from vld_jax.experiments.scaling import prepare_scaling
    from vld_jax.experiments.topologies import parse_slice
    from vld_jax.training.config_files import load_settings

    measuring = ("coordinator", "platform", "peak_gflops", "with_data", "profile")
    if given := [f"--{name.replace('_', '-')}" for name in measuring if getattr(args, name)]:
        raise InputError(f"--topology runs nothing: omit {' and '.join(given)}")
    grow_batch, *others = _batch_growths(args)
    if others:
        raise InputError("--topology takes one kind of --scaling at a time")
    settings, slices = (
        load_settings(args.config, args.overrides),
        [*map(parse_slice, args.topology)],
    )
    rule = args.out and prepare_scaling(args.out, args.overwrite)
    works = dict.fromkeys(args.work or ["train"])
    rows = [row for work in works for row in estimate_scaling(settings, slices, grow_batch, work)]
    if args.out:
        write_estimates(rows, Path(args.out), rule)
    notice("These are estimates for one chip, from the compiler. A real step takes longer.")
    print(to_json(rows) if args.json else format_table(estimates_table(rows)))


def _measure(args: argparse.Namespace) -> None:
    import jax

    from vld_jax.experiments.scaling import (
        measure_scaling,
        prepare_scaling,
        pretend_devices,
        write_scaling,
    )
    from vld_jax.training.config_files import load_settings
    from vld_jax.training.hosts import check_devices, join_job, wait_for_other_hosts

    counts = args.devices or [1, 2]
    join_job(args.coordinator, args.processes, args.process_id)
    if not args.coordinator:
        pretend_devices(max(counts))
    check_devices(args.platform)
    settings = load_settings(args.config, args.overrides)
    rule = args.out and prepare_scaling(args.out, args.overwrite)
    peak = args.peak_gflops and 1e9 * args.peak_gflops
    options = {"repeats": args.repeats, "with_data": args.with_data}
    options["profile"] = args.profile and make_folder(args.profile)
    rows: list[dict[str, Any]] = []
    works = dict.fromkeys(args.work or ["train"])
    for work, grows in itertools.product(works, _batch_growths(args)):
        rows += measure_scaling(settings, counts, args.steps, grows, peak, work=work, **options)
    wait_for_other_hosts()  # A host that has no device in the last row is done long before.
    if jax.process_index() != 0:
        return
    if args.out:
        write_scaling(rows, Path(args.out), rule)
    if jax.default_backend() == "cpu":
        notice("Not run on an accelerator. CPU devices share their host's cores, and add none.")
    rounded = [{name: _shown(value) for name, value in row.items()} for row in rows]
    print(to_json(rows) if args.json else format_table(rounded))


def _batch_growths(args: argparse.Namespace) -> list[bool]:
    kinds = [*(args.scaling or []), *(["weak"] if args.grow_batch else [])]
    return [kind == "weak" for kind in dict.fromkeys(kinds or ["strong"])]


def _shown(value: object) -> object:
    if value is None:
        return "not measured"
    return f"{value:.4g}" if isinstance(value, float) else value
