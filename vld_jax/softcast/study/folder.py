"""A study's folder: the videos, the playlists, and the page that plays them."""

import json
import uuid
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from vld_jax.softcast.source import Source
from vld_jax.softcast.study.playlists import Design, Trial
from vld_jax.softcast.study.stimuli import place_window, render, video_name
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import make_folder, prepare_outputs, write_csv, write_text
from vld_jax.support.overwriting import OverwriteRule

PAGE = "index.html"
_PAGE_FILES = ("ballot.js", "player.js", PAGE)


def write_study(
    sources: Sequence[Source],
    design: Design,
    out: Path,
    crop: tuple[int, int],
    corners: Sequence[tuple[int, int]] = (),
    plays: int = 2,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Returns a summary. The page comes last, so a folder that has it is complete."""
    if corners and len(corners) != len(sources):
        raise InputError(f"--corner needs a position for each of the {len(sources)} videos")
    scenes = [
        place_window(source, crop, corners[index] if corners else None)
        for index, source in enumerate(sources)
    ]
    make_folder(out)
    playlists = design.playlists()
    rule = OverwriteRule(overwrite, [source.path for source in sources])
    videos = sorted({video_name(trial) for own in playlists.values() for trial in own})
    prepare_outputs(out, [*reversed(_PAGE_FILES), "study.js", "playlists.csv", *videos], rule)
    (out / PAGE).unlink(missing_ok=True)  # An earlier page must not play a mix of two studies.
    pairs = defaultdict(set)  # A pair's two arrangements share their decoding.
    for playlist in playlists.values():
        for trial in playlist:
            pairs[trial.scene, frozenset((trial.left, trial.right))].add(trial)
    for (index, _), trials in progress(pairs.items(), "stimuli"):
        render(scenes[index], trials, design.sweep.seed, out, rule)

    entries = {
        observer: [_entry(trial, sources[trial.scene].name) for trial in playlist]
        for observer, playlist in playlists.items()
    }
    rows = [{"observer": name} | entry for name, own in entries.items() for entry in own]
    write_csv(out / "playlists.csv", rows, rule)
    _write_page(out, {"id": uuid.uuid4().hex, "plays": plays, "playlists": entries}, rule)
    return {
        "page": str(out / PAGE),
        "observers": len(playlists),
        "trials": len(rows) // len(playlists),
        "videos": len({row["video"] for row in rows}),
    }


def _entry(trial: Trial, scene: str) -> dict[str, Any]:
    return {
        "scene": scene,
        "condition_A": trial.left.name,
        "condition_B": trial.right.name,
        "obvious_winner": trial.obvious_winner.name if trial.obvious_winner else "",
        "dummy": int(trial.dummy),
        "video": video_name(trial),
    }


def _write_page(out: Path, study: dict[str, Any], rule: OverwriteRule) -> None:
    # A script, because a page that is opened from disk may not fetch JSON.
    write_text(out / "study.js", f"const STUDY = {json.dumps(study)};\n", rule)
    for name in _PAGE_FILES:
        text = (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")
        write_text(out / name, text, rule)
