"""Write a model as one file, as StableHLO, for the model hub, or for PyTorch.

A run gives its best checkpoint. The formats are:
  safetensors  our saved model, with its settings
  stablehlo    a serialised jax.export function, for pictures of one size in batches of any
  hub          a folder with the saved model and its card, ready to upload
  pytorch      MANIQA's state dict under the official names, as a safetensors file

Example:
  vld export runs/cnn_rcpl cnn.safetensors
  vld export maniqa_mini mini.stablehlo --format stablehlo --size 640x352
"""

import argparse
from pathlib import Path

from vld_jax.cli.arguments import add_overwrite, add_stride, picture_size
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import prepare_output
from vld_jax.support.overwriting import OverwriteRule

_OTHER_FORMATS_SUFFIXES = (".pt", ".pth", ".mlir", ".stablehlo", "")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "workdir", metavar="MODEL", help="a run folder, RUN/latest, a saved model or a built-in one"
    )
    parser.add_argument("out", metavar="OUT")
    parser.add_argument(
        "--format",
        choices=("safetensors", "stablehlo", "hub", "pytorch"),
        help="default: safetensors",
    )
    add_overwrite(parser)
    stablehlo = parser.add_argument_group("for stablehlo")
    stablehlo.add_argument(
        "--size", type=picture_size, metavar="WxH", help="of the pictures (default: one tile)"
    )
    add_stride(stablehlo)


def run(args: argparse.Namespace) -> None:
    import jax

    from vld_jax.models.exporting.hub_folder import write_hub_folder
    from vld_jax.models.exporting.public_notes import publishable
    from vld_jax.models.exporting.pytorch import write_state_dict
    from vld_jax.models.exporting.stablehlo import write_stablehlo
    from vld_jax.models.loading import load_with_notes, model_files
    from vld_jax.models.quality import QualityModel
    from vld_jax.models.weight_files.saved import save_model

    if args.format != "stablehlo" and (args.size or args.stride):
        raise InputError("--size and --stride go with --format stablehlo")
    network, own_notes = load_with_notes(args.workdir)
    notes = publishable(own_notes)
    rule = OverwriteRule(args.overwrite, model_files(args.workdir))
    if args.format != "hub":
        prepare_output(args.out, rule)
    if args.format == "stablehlo":
        model = QualityModel(network, args.stride)
        width, height = write_stablehlo(args.out, model, args.size, rule)
        notice(f"it takes float32 RGB from 0 to 255, of shape (batch, {height}, {width}, 3)")
        if model.uses_previous:
            notice("its second argument is the previous pictures, with zeros where there is none")
        notice(f"to run it, install flatbuffers, and jax {jax.__version__} or later")
    elif args.format == "hub":
        write_hub_folder(args.out, network, notes, rule)
    elif args.format == "pytorch":
        write_state_dict(args.out, network, notes, rule)
    else:
        save_model(args.out, network, notes, overwrite=args.overwrite)
        if not args.format and Path(args.out).suffix in _OTHER_FORMATS_SUFFIXES:
            notice(f"{args.out} is a saved model in safetensors; --format chooses another kind")
    print(args.out)
