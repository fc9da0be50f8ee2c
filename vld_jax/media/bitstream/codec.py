"""The codec interface. Outside a codec's package, NAL unit types are only compared and sorted."""

import contextlib
import dataclasses
import importlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol, Self

import av
import numpy as np

from vld_jax.media.bitstream.concealing import Concealer, Painter
from vld_jax.media.bitstream.nal import NalTest
from vld_jax.media.bitstream.payload_format import PayloadFormat
from vld_jax.media.bitstream.reading import SliceReader, Verdict
from vld_jax.support.errors import InputError

Nals = Sequence[bytes]


class SequenceSet(Protocol):
    window: tuple[int, int, int, int]  # Top, left, height and width to show
    reorder_depth: int


class PictureSet(Protocol):
    sps_id: int


class Sets(Protocol):
    """The parameter sets in force, by identifier."""

    padding: int  # How many arbitrary bytes this sender may add to a slice

    @property
    def sequence(self) -> Mapping[int, SequenceSet]: ...
    @property
    def picture(self) -> Mapping[int, PictureSet]: ...
    @property
    def is_arithmetic(self) -> bool: ...
    def update(self, nals: Iterable[bytes]) -> None: ...
    def copy(self) -> Self: ...


def updated(sets: Sets, nals: Iterable[bytes]) -> Sets:
    """A copy, for units that may be damaged: one may then claim a size past the limit."""
    sets = sets.copy()
    with contextlib.suppress(InputError):
        sets.update(nals)
    return sets


class Position(Protocol):
    @property
    def order(self) -> tuple[int, int]:
        """Sorts the pictures for display."""

    @property
    def identity(self) -> object:
        """The same for all slices of a picture, and seldom for those of its neighbours."""

    @property
    def sps(self) -> SequenceSet: ...
    @property
    def is_first_field(self) -> bool:
        """The other half of its frame should follow."""

    @property
    def is_second_field(self) -> bool: ...

    def keeps(self, other: Self) -> bool:
        """Whether `other` is still a reference picture after this one."""


class SliceFacts(Protocol):
    qp: int

    @property
    def is_intra(self) -> bool: ...


class OrderTracker(Protocol):
    sets: Any

    def advance(self, unit: Nals) -> Position | None: ...
    def peek(self, unit: Nals) -> Position | None: ...


class GapFinder(Protocol):
    order: tuple[int, int] | None  # Of the last picture, if that is a frame

    def __call__(self, unit: Nals) -> bool:
        """Whether this picture misses another."""


@dataclasses.dataclass(frozen=True)
class Deferred:
    """A function whose module loads Numba. Most streams never need it."""

    module: str
    name: str

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return getattr(importlib.import_module(self.module), self.name)(*arguments, **options)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class NalSyntax:
    """Telling NAL units apart, and finding the pictures among them. It needs only their headers."""

    header_size: int
    nal_type: Callable[[bytes], int]
    is_slice: NalTest  # One that we decode
    is_picture_data: NalTest  # Any kind of slice
    is_random_access: NalTest
    is_reference: NalTest  # A slice of a picture that later ones may need
    is_refresh: NalTest  # A slice after which no earlier picture is needed
    is_skipped_leading: NalTest  # It refers to pictures from before its random access point.
    is_parameter_set: NalTest
    is_sequence_set: NalTest
    affects_picture: NalTest  # Or the picture's hash

    opens_stream: NalTest
    precedes_picture: NalTest
    starts_picture: NalTest
    access_units: Callable[[Iterable[bytes]], Iterator[list[bytes]]]


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Syntax(NalSyntax):
    """All that is needed to read, check and decode a stream.

    It is pickled for the decoder's process. An `Any` below is the codec's own `Sets`.
    """

    name: str  # FFmpeg's
    title: str  # For messages
    decoder_options: Mapping[str, str]  # For FFmpeg: to conceal nothing, and to keep to the order

    parameter_sets: Callable[[Iterable[bytes]], Sets]
    set_identifier: Callable[[bytes], int]
    order_tracker: Callable[[], OrderTracker]

    slice_facts: Callable[[bytes, Any], SliceFacts]  # It may raise Malformed or Unsupported.
    check_picture: Callable[..., Verdict]  # (unit, sets, *, whole=True, gather_evidence=False)
    slice_reader: Callable[[Any, Nals], SliceReader[Any]]  # After these segments of the picture
    is_independent: Callable[[bytes, Any], bool]  # A slice that can be read with none before it
    is_well_formed: NalTest  # For what is not a slice
    novelty: Callable[[Nals, Container[bytes]], int]  # Oddities, given familiar headers and sets
    check_hash: Callable[[Nals, av.VideoFrame], bool | None]  # None if the unit has no hash


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Storage:
    """How files name and hold the codec, and the checks that only a whole file allows."""

    suffixes: tuple[str, ...]  # Of its Annex B files
    sample_entries: tuple[bytes, ...]  # MP4's names for it
    configuration_box: bytes
    matroska_name: bytes
    stream_type: int  # In MPEG-TS
    parse_configuration: Callable[[bytes], tuple[int, tuple[bytes, ...]]]  # Length size, and sets
    # From a record and a key picture of our encoder: a record that serves both, and the slices
    admit_picture: Callable[[bytes, Nals], tuple[bytes, list[bytes]]]
    # For what is not a slice, and whether its container puts it with one. It may raise Malformed
    # or Unsupported.
    vet: Callable[[bytes, Any, bool], None]
    gap_finder: Callable[[Nals], GapFinder]
    # How many rare values a parameter set has. None if it does not end as the standard says.
    set_oddities: Callable[[bytes], int | None]
    compile_check: Callable[[], None]  # Ahead of its first use
    key_slice_header: bytes
    may_be_key_picture: NalTest  # Its first slice, by its first bytes alone
    # From the first pictures, the width and height if they are known, and a deadline
    search_sets: Callable[[Sequence[Nals], tuple[int, int] | None, float], list[bytes] | None]
    # Gives pixels to the blocks that concealment has left grey, where the codec can hold any
    paint_grey: Callable[[Nals, Any, Painter], list[bytes]] | None = None


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Encoding:
    """Making streams, and damage in them, for training and for the simulated link."""

    encoder: str  # FFmpeg's name for it. Its options follow from a shape, QP, overrides and preset.
    encoder_options: Callable[[tuple[int, int], int, Mapping[str, object], str], dict[str, str]]
    undetectable_flips: Callable[[bytes, Any, np.random.Generator], Iterator[bytes]]


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Codec:
    """A flow or a file has one. Code that needs only one of its parts takes that part."""

    syntax: Syntax
    rtp: PayloadFormat
    storage: Storage
    concealer: Callable[[], Concealer]
    encoding: Encoding

    @property
    def name(self) -> str:
        return self.syntax.name

    @property
    def title(self) -> str:
        return self.syntax.title
