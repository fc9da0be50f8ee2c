"""Flags and value types that several commands share."""

import argparse
import contextlib
import re
from typing import TYPE_CHECKING, Any, NoReturn

from vld_jax.support.console import EXIT_BAD_INPUT

if TYPE_CHECKING:
    from vld_jax.scoring.scorer import Scorer


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Gathers `--config.NAME=VALUE` and `--config.NAME VALUE`, if the command has overrides."""
        parsed, rest = super().parse_known_args(args, namespace)
        if self.get_default("overrides") is None:
            return parsed, rest
        parsed.overrides, unknown, words = {}, [], iter(rest)
        for word in words:
            if match := re.fullmatch(r"--config\.([^=]+)(?:=(.*))?", word, re.DOTALL):
                parsed.overrides[match[1]] = next(words, "") if match[2] is None else match[2]
            else:
                unknown.append(word)
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_BAD_INPUT, f"error: {message} (see {self.prog} --help)\n")


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def positive_float(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def non_negative_float(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, 0 or more")


def non_negative_int(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def picture_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)[xX×](\d+)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not WIDTHxHEIGHT, such as 1920x1080")
    return int(match[1]), int(match[2])


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def add_overwrite(parser: argparse.ArgumentParser, what: str = "an output that exists") -> None:
    parser.add_argument("--overwrite", action="store_true", help=f"replace {what}")


def add_size(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--size", type=picture_size, metavar="WxH", help="picture size of raw .yuv files"
    )


def add_resize(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--resize",
        type=picture_size,
        metavar="WxH",
        help="stretch the videos to this size; the papers' is 1920x1024 (default: only crop)",
    )


def add_coding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--codec",
        choices=("hevc", "h264", "h264-cavlc", "hevc-hm"),
        help="what to encode the lists with; h264 uses CABAC, and hevc-hm is x265 set like HM "
        "(default: hevc)",
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        default="fast",
        metavar="M",
        help="a run folder, a .safetensors file, OWNER/NAME on the hub, fast (the default), "
        "maniqa_mini, maniqa_temporal, cnn, piqe, niqe or brisque",
    )


def add_runs(parser: argparse.ArgumentParser, more_help: str = "") -> None:
    parser.add_argument(
        "--runs",
        type=positive_int,
        metavar="N",
        help=f"runs of 10 frames to take from each video (default: 1){more_help}",
    )


def add_config(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "--config",
        required=not default,
        default=default,
        metavar="FILE|NAME",
        help="a config file, or a packaged one" + (f" (default: {default})" if default else ""),
    )
    parser.set_defaults(overrides={})


def add_frames(parser: argparse.ArgumentParser, more_help: str = "") -> None:
    parser.add_argument(
        "--first-frame", type=non_negative_int, default=0, metavar="N", help="default: 0"
    )
    add_runs(parser, more_help)


def add_stride(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--stride",
        type=positive_int,
        metavar="N",
        help="pixels between the tiles of MANIQA or the CNN (default: one patch)",
    )


def add_dtype(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dtype",
        choices=("float32", "tensorfloat32", "bfloat16", "bfloat16_x3"),
        default="float32",
        help="the others are faster on an accelerator, and less exact (default: float32)",
    )


def add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-check", dest="check", action="store_false", help="turn the slice check off"
    )


def add_previous(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--previous", metavar="FILE", help="ends with the last good picture")


def add_hosts(parser: argparse.ArgumentParser) -> None:
    hosts = parser.add_argument_group("devices, processes and hosts")
    hosts.add_argument(
        "--platform", choices=("cpu", "gpu", "tpu"), help="fail unless the devices are of this kind"
    )
    hosts.add_argument("--coordinator", metavar="HOST:PORT", help="of process 0, or: auto")
    hosts.add_argument("--processes", type=positive_int, metavar="N")
    hosts.add_argument("--process-id", type=non_negative_int, metavar="I")


def add_excludes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="PATTERN",
        help="pass over the files and folders with this name, such as '*.lrv' or 'old/drafts'; "
        "@eaDir, ._* and recycle bins are passed over by default",
    )
    parser.add_argument(
        "--no-default-excludes", action="store_true", help="do not pass over those defaults"
    )


def chosen_scorer(args: argparse.Namespace, model: str) -> "Scorer":
    """With the flags of `add_stride` and `add_dtype`."""
    from vld_jax.models.locating import is_network
    from vld_jax.scoring.loading import load_scorer

    if is_network(model):  # The classical metrics need no JAX.
        from vld_jax.models.compilation_cache import keep_compiled_code

        keep_compiled_code()
    return load_scorer(model, args.stride, args.dtype)
