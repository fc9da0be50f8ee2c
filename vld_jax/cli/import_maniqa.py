"""Convert an official MANIQA checkpoint into a model that every command loads.

It reads .pt, .pth and safetensors files, needs no PyTorch, and runs no code from the file. These
names are downloaded, for non-commercial use, if there is no such file: ckpt_koniq10k.pt,
ckpt_kadid10k.pt and MANIQA_PIPAL-ae6d356b.pth.

Example:
  vld import-maniqa ckpt_koniq10k.pt koniq.safetensors
  vld score picture.png --model koniq.safetensors
"""

import argparse

from vld_jax.cli.arguments import add_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("checkpoint", metavar="CHECKPOINT", help="the file to convert")
    parser.add_argument("output", metavar="OUT", help="the .safetensors file to write")
    parser.add_argument(
        "--scale",
        type=float,
        metavar="S",
        help="the SSTB scale it was trained with, which a state dict does not record "
        "(default: 0.8, with a notice; the PIPAL checkpoint needs 0.13)",
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from vld_jax.models.weight_files.official import import_maniqa

    import_maniqa(args.checkpoint, args.output, args.scale, overwrite=args.overwrite)
