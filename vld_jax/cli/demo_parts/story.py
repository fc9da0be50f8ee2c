"""Tells each part as soon as it is ready, and keeps one page with them all."""

import html
from collections.abc import Callable
from typing import TYPE_CHECKING

from vld_jax.cli.demo_parts.capture import repair_a_capture
from vld_jax.cli.demo_parts.part import Part
from vld_jax.cli.demo_parts.photo import repair_a_photo
from vld_jax.support.console import notice
from vld_jax.support.outputs import PathLike, make_folder, write_text

if TYPE_CHECKING:
    from vld_jax.evaluation.summary import Evaluation

_HEAD = """<!doctype html><meta charset="utf-8"><title>vld demo</title>
<style>body { font: 1rem/1.5 sans-serif; max-width: 60rem; margin: auto }
img { max-width: 100% }</style>
<h1>vld demo</h1>
"""


def run_demo(
    out: PathLike, steps: int, tell: Callable[[str], None] = notice
) -> "Evaluation | None":
    """None if a signal stopped it."""
    folder, sections = make_folder(out), [_HEAD]

    def add(part: Part) -> None:
        words = "<br>".join(map(html.escape, part.lines))
        picture = f'<img src="{part.picture.name}" alt="{html.escape(part.title)}">'
        sections.append(f"<h2>{html.escape(part.title)}</h2>\n<p>{words}</p>\n{picture}\n")
        write_text(folder / "index.html", "".join(sections))
        tell(part.text())

    add(repair_a_photo(folder))
    add(repair_a_capture(folder))
    from vld_jax.cli.demo_parts.lists import (
        train_and_choose,  # The first parts need not wait for JAX.
    )

    if not (last := train_and_choose(folder, steps)):
        return None
    add(last[0])
    tell(f"All three are in {folder / 'index.html'}")
    return last[1]
