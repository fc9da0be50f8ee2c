"""The folder beside an output file, `FILE.job`, which says whose rows those are.

job.json                                The settings and paths of the job that owns the file
SETTINGS/*.scores                       The journal, under a digest of those settings
SETTINGS/INPUTS-HOST-of-HOSTS.jsonl     The rows of one host's share, once that is finished
"""

import contextlib
import hashlib
import heapq
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vld_jax.scoring.bulk.inputs import Row
from vld_jax.scoring.bulk.journal import SUFFIX, StoredJournal
from vld_jax.scoring.bulk.tables import OWN_MARKS
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url, joined
from vld_jax.support.outputs import atomic_output, make_folder, prepare_output, to_json, write_json
from vld_jax.support.overwriting import RENEW, WAY_OUT, OverwriteRule, holds_data
from vld_jax.support.storage import Mirror

FORMAT_VERSION = 1
_RECORD = "job.json"


class Share(NamedTuple):
    host: int = 0
    hosts: int = 1

    def places(self, count: int, as_one_block: bool) -> range:
        """Taking turns evens out the work. A block of a dataset lies in few shards."""
        if as_one_block:
            return range(count * self.host // self.hosts, count * (self.host + 1) // self.hosts)
        return range(self.host, count, self.hosts)


def digest(items: Iterable[object]) -> str:
    total = hashlib.sha256()
    for item in items:
        total.update(ascii(item).encode())
    return total.hexdigest()[:16]


class JobFolder:
    def __init__(self, out: PathLike, settings: Mapping[str, Any], scratch: Path) -> None:
        """`settings` are all that a score depends on. `scratch` holds copies from a bucket."""
        self._out, self._location = out, f"{bucket_url(out) or os.fspath(out)}.job"
        self._mirror = Mirror(self._location, scratch)
        self._local = self._mirror.folder
        # Flags that are not set are left out, so that a later release can add more.
        self._settings = json.loads(to_json({name: v for name, v in settings.items() if v}))
        self._own = digest(sorted(self._settings.items()))

    def claim(self, paths: Sequence[PathLike], overwrite: bool) -> StoredJournal:
        """Refuses an output that holds another job's rows. A job may gain paths."""
        given = [str(Path(path).absolute()) for path in paths]
        self._mirror.pull(lambda name: name.endswith((_RECORD, SUFFIX)))
        prepare_output(self._out, RENEW)
        if not overwrite and holds_data(self._out):
            self._require_same(given)
            # The folder may have outlived its file. An empty one is from a job that was killed.
            if Path(self._out).exists() and Path(self._out).stat().st_size:
                OverwriteRule(own_marks=OWN_MARKS).check(self._out)
        make_folder(self._local / self._own)
        record = {"format_version": FORMAT_VERSION, "settings": self._settings, "paths": given}
        write_json(joined(self._location, _RECORD), record, RENEW)
        earlier = (self._local / self._own).glob(f"*{SUFFIX}")
        return StoredJournal(joined(self._location, self._own), earlier)

    def _require_same(self, given: list[str]) -> None:
        try:
            record = json.loads((self._local / _RECORD).read_text())
            is_newer = record["format_version"] > FORMAT_VERSION
            settings, paths = dict(record["settings"]), set(record["paths"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._out}: it exists, and {self._location} does not say what model scored it; "
                + WAY_OUT
            ) from None
        if is_newer:
            raise InputError(f"{self._location}: a newer release wrote this; upgrade vld")
        for name in self._settings | settings:
            if (earlier := settings.get(name)) != (now := self._settings.get(name)):
                raise InputError(
                    f"{self._out}: its rows were scored with another {name} "
                    f"({earlier or 'none'}, not {now or 'none'}); {WAY_OUT}"
                )
        if dropped := sorted(filter(os.path.exists, paths - set(given))):
            raise InputError(f"{self._out}: it would lose its rows for {dropped[0]}; {WAY_OUT}")

    def write_share(self, inputs: str, share: Share, rows: Iterable[tuple[int, Row]]) -> None:
        """`inputs` is a digest of all the hosts' inputs, so that only like shares are joined."""
        path = joined(self._location, self._own, _share_name(inputs, share))
        with atomic_output(path, RENEW) as partial, partial.open("w") as file:
            file.writelines(json.dumps([place, *row]) + "\n" for place, row in rows)

    def all_shares(self, inputs: str, hosts: int) -> Iterator[Row] | None:
        """Their rows in the order of the inputs, or None while some host is still at work."""
        names = [_share_name(inputs, Share(host, hosts)) for host in range(hosts)]
        self._mirror.pull(lambda name: name.endswith(tuple(names)))
        paths = [self._local / self._own / name for name in names]
        return _merged(paths) if all(map(Path.exists, paths)) else None


def _share_name(inputs: str, share: Share) -> str:
    return f"{inputs}-{share.host}-of-{share.hosts}.jsonl"


def _merged(paths: list[Path]) -> Iterator[Row]:
    with contextlib.ExitStack() as stack:
        shares = [map(json.loads, stack.enter_context(path.open())) for path in paths]
        for _, *cells in heapq.merge(*shares, key=lambda entry: entry[0]):
            yield Row(*cells)
