"""Tells each part as soon as it is ready, and keeps one page with them all."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from vld_jax.cli.demo_parts.capture import repair_a_capture
from vld_jax.cli.demo_parts.part import Part
from vld_jax.cli.demo_parts.photo import repair_a_photo
from vld_jax.support.console import notice
from vld_jax.support.outputs import PathLike, make_folder, prepare_outputs, write_text
from vld_jax.support.overwriting import RENEW, OverwriteRule, page_mark

if TYPE_CHECKING:
    from vld_jax.evaluation.summary import Evaluation

_HEAD = """<!doctype html><meta charset="utf-8"><title>vld demo</title>
<style>body { font: 1rem/1.5 sans-serif; max-width: 60rem; margin: auto }
img { max-width: 100% }</style>
<h1>vld demo</h1>
"""
_FILES = (
    "index.html", "rotten.heic", "repaired.heic", "photo.png", "sent.y4m", "wifi.pcap", "wifi.sdp",
    "as_it_came.y4m", "repaired.mp4", "capture.png", "list.png",
)  # fmt: skip


def run_demo(
    out: PathLike, steps: int, tell: Callable[[str], None] = notice, overwrite: bool = False
) -> "Evaluation | None":
    """None if a signal stopped it."""
    folder, sections = _claim(out, overwrite), [_HEAD]

    def add(part: Part) -> None:
        words = "<br>".join(map(html.escape, part.lines))
        picture = f'<img src="{part.picture.name}" alt="{html.escape(part.title)}">'
        sections.append(f"<h2>{html.escape(part.title)}</h2>\n<p>{words}</p>\n{picture}\n")
        write_text(folder / "index.html", "".join(sections), RENEW)
        tell(part.text())

    add(repair_a_photo(folder))
    add(repair_a_capture(folder))
    from vld_jax.cli.demo_parts.lists import (
        train_and_choose,  # The first parts need not wait for JAX.
    )

    if not (last := train_and_choose(folder, steps, overwrite)):
        return None
    add(last[0])
    tell(f"All three are in {folder / 'index.html'}")
    return last[1]


def _claim(out: PathLike, overwrite: bool) -> Path:
    """The page comes first. In a folder that has it, the demo's other files are its own too."""
    folder, rule = make_folder(out), OverwriteRule(overwrite, own_marks=[page_mark("vld demo")])
    if not rule.is_own(folder / "index.html"):
        prepare_outputs(folder, _FILES, rule)
    write_text(folder / "index.html", _HEAD, rule)
    return folder
