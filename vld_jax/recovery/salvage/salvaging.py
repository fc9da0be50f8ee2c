"""`vld salvage`: a new, valid file that holds all that can be saved."""

import contextlib
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from vld_jax.recovery.archive.checking import open_view, require_path
from vld_jax.recovery.archive.file_format import Previews
from vld_jax.recovery.archive.formats import format_of
from vld_jax.recovery.archive.jpeg.format import JpegFormat
from vld_jax.recovery.archive.repairing import write_like
from vld_jax.recovery.archive.thumbnails import shown_at
from vld_jax.recovery.archive.video.preview import draw_side_by_side
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.salvage.containers import ContainerSalvager
from vld_jax.recovery.salvage.jpeg.salvager import JpegSalvager
from vld_jax.recovery.salvage.patched_view import PatchedView
from vld_jax.recovery.salvage.results import Job, NothingToSave, Overrides, Salvaged
from vld_jax.recovery.salvage.second_copy import take_good_parts
from vld_jax.recovery.salvage.transfers import as_it_was_sent
from vld_jax.recovery.salvage.video.writing import COLOURS
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import prepare_output
from vld_jax.support.overwriting import OverwriteRule

_MOST_PREVIEWS = 8


class Salvager(Protocol):
    def __init__(self, view: PatchedView, job: Job) -> None: ...
    def check(self) -> Tally: ...
    def write(self, path: Path) -> None: ...


# By file format. A file that none recognises may be a recording whose beginning is destroyed.
_SALVAGERS: dict[type, type[Salvager]] = {JpegFormat: JpegSalvager}


def salvage(
    file: PathLike,
    out: PathLike,
    like: PathLike | None = None,
    *,
    copies: Iterable[PathLike] = (),
    preview: PathLike | None = None,
    rate: float | None = None,
    size: tuple[int, int] | None = None,
    rotation: int | None = None,
    colour: str | None = None,
    sound_rate: int | None = None,
    overwrite: bool = False,
) -> Salvaged:
    """`like` is a healthy file from the same device, and `copies` are other damaged copies.

    If nothing can be saved, nothing is written, and the result's `output` is None.
    """
    path, output, others = Path(file), Path(out), list(map(Path, copies))
    inputs = [path, *others, *([Path(like)] if like else [])]
    for each in inputs:
        require_path(each)
    rule = OverwriteRule(overwrite, inputs)
    prepare_output(out, rule, path.stat().st_size)
    if colour and colour not in COLOURS:
        raise InputError(f"{colour} is no colour; choose from {', '.join(COLOURS)}")
    previews = Previews.of(path, preview, rule) if preview else None
    overrides = Overrides(rate, size, rotation, colour, sound_rate)
    job = Job(path, output, Path(like) if like else None, overrides, Salvaged(str(path)))
    with contextlib.ExitStack() as stack:
        stored = stack.enter_context(open_view(path))
        view = PatchedView(stack.enter_context(as_it_was_sent(stored, job)))
        salvager = _SALVAGERS.get(type(format_of(path, view)), ContainerSalvager)(view, job)
        for other in others:
            copy = stack.enter_context(open_view(other))
            job.result.bytes_from_copies += take_good_parts(view, copy, str(other), salvager.check)
        try:
            write_like(salvager.write, path, stored, out, rule)
        except NothingToSave as why:
            return Salvaged(str(path), reason=str(why))
    job.result.output = str(out)
    if previews:
        _draw_previews(previews, job)
    return job.result


def _draw_previews(previews: Previews, job: Job) -> None:
    """Of the first picture of each concealed stretch, or else of the first picture."""
    times: list[float] = []
    for time in sorted(each.time or 0.0 for each in job.result.concealed):
        times += [time] if not times or time > times[-1] + 1 else []
    for time in times[:_MOST_PREVIEWS] or [0.0]:
        before, after = map(functools.partial(shown_at, time=time), (job.path, job.output))
        draw_side_by_side(previews, f"{time:.2f}s", before, after)
