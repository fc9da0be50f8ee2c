"""`Codec` with all of its fields side by side."""

import dataclasses
import inspect
import operator
from typing import Any

_FIELDS = """name title suffixes rtp header_size nal_type is_slice is_picture_data is_random_access
is_refresh is_skipped_leading is_parameter_set affects_picture parameter_sets set_identifier
opens_stream precedes_picture starts_picture access_units order_tracker check_picture slice_reader
is_independent is_well_formed is_sequence_set novelty check_hash sample_entries configuration_box
matroska_name stream_type parse_configuration vet gap_finder decoder_options concealer
subtle_variants encoder encoder_options""".split()  # noqa: SIM905
_RENAMED = {"subtle_variants": "undetectable_flips"}


def codec_members(codec_class: Any) -> dict[str, Any]:
    from vld_jax.media.bitstream.codec import Encoding, Storage, Syntax

    parts: dict[str, Any] = {"syntax": Syntax, "storage": Storage, "encoding": Encoding}
    owners = {
        field.name: part for part, kind in parts.items() for field in dataclasses.fields(kind)
    }
    new_init = codec_class.__init__

    def init(self: Any, *arguments: Any, **keywords: Any) -> None:
        given = dict(zip(_FIELDS, arguments, strict=False)) | keywords
        given = {_RENAMED.get(name, name): value for name, value in given.items()}
        for part, kind in parts.items():
            own = {name: given.pop(name) for name in list(given) if owners.get(name) == part}
            if own:
                given[part] = (
                    dataclasses.replace(given[part], **own) if part in given else kind(**own)
                )
        new_init(self, **given)

    by_place = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [inspect.Parameter(name, by_place) for name in ("self", *_FIELDS)]
    vars(init)["__signature__"] = inspect.Signature(parameters)
    new_names = {old: _RENAMED.get(old, old) for old in _FIELDS}
    paths = {old: f"{owners[new]}.{new}" for old, new in new_names.items() if new in owners}
    return {"__init__": init} | {old: property(operator.attrgetter(p)) for old, p in paths.items()}
