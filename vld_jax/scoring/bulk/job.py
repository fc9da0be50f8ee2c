"""Scoring inputs into a file, so that the job survives a kill and hosts can share it."""

import dataclasses
import hashlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from vld_jax.scoring.bulk.finding import Finder
from vld_jax.scoring.bulk.inputs import Input, Reading, Row, StoredList
from vld_jax.scoring.bulk.job_folder import JobFolder, Share, digest
from vld_jax.scoring.bulk.rows import RowMaker
from vld_jax.scoring.bulk.tables import check_format, write_rows
from vld_jax.scoring.damage_maps import map_prefixes
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import progress, report_error
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike


@dataclasses.dataclass
class Summary:
    """The counts are those of this host's share."""

    out: str
    rows: int = 0
    errors: int = 0
    reused: int = 0  # Scores that an earlier start of the job had made
    complete: bool = True  # False while another host is still at work


@dataclasses.dataclass(frozen=True)
class Job:
    inputs: Sequence[Input]
    maker: RowMaker
    paths: Sequence[PathLike] = ()  # As the user gave them
    dataset: str | None = None  # What identifies the split that is scored

    def rows(self) -> Iterator[Row]:
        """Without a file, and so without a journal."""
        return (row for _, row in self.maker.rows(enumerate(self.inputs)))

    def run(self, out: PathLike, share: Share | None = None, overwrite: bool = False) -> Summary:
        """Of several hosts, the last to finish writes `out`."""
        check_format(out)
        share, summary = share or Share(), Summary(str(out))
        with tempfile.TemporaryDirectory(prefix="vld-") as scratch:
            folder = JobFolder(out, self._settings(), Path(scratch))
            journal = folder.claim(self.paths, overwrite)
            places = progress(share.places(len(self.inputs), bool(self.dataset)), "inputs")
            maker = dataclasses.replace(self.maker, journal=journal)
            rows = _counted(maker.rows((place, self.inputs[place]) for place in places), summary)
            try:
                if share.hosts == 1:
                    write_rows(out, (row for _, row in rows), growing=True)
                else:
                    summary.complete = self._write_shared(out, folder, share, rows)
            finally:
                journal.close()
        summary.reused = journal.reused
        return summary

    def _write_shared(
        self, out: PathLike, folder: JobFolder, share: Share, rows: Iterable[tuple[int, Row]]
    ) -> bool:
        inputs = digest(self.inputs)
        folder.write_share(inputs, share, rows)
        if everyones := folder.all_shares(inputs, share.hosts):
            write_rows(out, everyones)
        return everyones is not None

    def _settings(self) -> dict[str, Any]:
        reading, prefixes = self.maker.reading, self.maker.map_prefixes
        previous = reading.previous and hashlib.sha256(reading.previous.yuv().to_bytes())
        return {
            **self.maker.scorer.identity(),
            "--dataset": self.dataset,
            "--size": reading.size,
            "--previous": previous and previous.hexdigest()[:16],
            "--temporal": reading.temporal,
            "--map": prefixes and str(next(iter(prefixes.values())).parent.absolute()),
        }


def files_job(
    scorer: Scorer,
    paths: Sequence[PathLike],
    reading: Reading,
    maps: PathLike | None = None,
    whole_folders: bool = True,
    overwrite: bool = False,
) -> Job:
    """`maps` is the folder to draw damage maps in."""
    left_out = [Path(maps).resolve()] if maps else []
    inputs = Finder(whole_folders, reading.temporal, left_out).find(paths)
    prefixes = None
    if maps:
        files = list(dict.fromkeys(each.row(0).file for each in inputs))
        prefixes = dict(zip(files, map_prefixes(files, scorer, maps), strict=True))
    return Job(inputs, RowMaker(scorer, reading, map_prefixes=prefixes, overwrite=overwrite), paths)


def dataset_job(scorer: Scorer, data_dir: PathLike | None, config: str, split: str) -> Job:
    from vld_jax.data.database import Database  # TFDS is slow to import.

    database = Database(data_dir, config)
    lists = database.lists(split)
    inputs = [StoredList(database.location, number, lists) for number in range(len(lists))]
    return Job(inputs, RowMaker(scorer), dataset=f"{config} {split} {digest([database.recipe])}")


def _counted(rows: Iterable[tuple[int, Row]], summary: Summary) -> Iterator[tuple[int, Row]]:
    for place, row in rows:
        summary.rows += 1
        if row.error:
            summary.errors += 1
            report_error(InputError(row.error))
        yield place, row
