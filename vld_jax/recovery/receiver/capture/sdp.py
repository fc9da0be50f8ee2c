"""What a session description (RFC 8866) says about its video streams."""

import base64
import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.annex_b import START_CODE, split_nals
from vld_jax.media.pictures import require_file
from vld_jax.support.errors import InputError, naming

MAX_SDP_BYTES = 2**20


@dataclasses.dataclass(frozen=True)
class Session:
    port: int | None = None
    payload_type: int | None = None
    parameter_sets: tuple[bytes, ...] = ()
    order_depth: int = 0  # Above 0, packets carry decoding order numbers.
    codec: Codec = dataclasses.field(kw_only=True)
    notes: tuple[str, ...] = ()

    @property
    def numbered(self) -> bool:
        return self.order_depth > 0


def read_sdp(path: Path) -> list[Session]:
    require_file(path)
    if path.stat().st_size > MAX_SDP_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_SDP_BYTES:,} bytes for an SDP file")
    with naming(path):
        return parse_sdp(path.read_text("utf-8-sig", errors="replace"))


def parse_sdp(text: str) -> list[Session]:
    """One for each payload type of a codec that we know."""
    sections = re.split(r"(?m)^[ \t]*(?=m=)", text)
    sessions = [each for part in sections for codec in CODECS for each in _sessions(part, codec)]
    if not sessions:
        titles = " or ".join(codec.title for codec in CODECS)
        names = " or ".join(codec.rtp.names[0] for codec in CODECS)
        raise InputError(f"it describes no {titles} stream (no a=rtpmap line with {names})")
    return sessions


def payload_names(text: str) -> dict[int, str]:
    """By payload type. Nothing but these and the parameter sets is ever taken from the text."""
    pairs = re.findall(r"a=rtpmap: *(\d{1,3}) +([A-Za-z0-9-]{1,20})/", text)
    return {int(kind): name for kind, name in pairs}


def _sessions(section: str, codec: Codec) -> Iterator[Session]:
    port, names = re.match(r"m=\w+ +(\d{1,5})", section), "|".join(codec.rtp.names)
    for kind in re.findall(rf"(?i)a=rtpmap: *(\d{{1,3}}) +(?:{names})/", section):
        line = ";".join(re.findall(rf"a=fmtp: *{kind}[ \t]+(.*)", section))
        pairs = (item.partition("=") for item in line.split(";"))
        values = {name.strip().lower(): value.strip(' \t\r"') for name, _, value in pairs}
        depth = values.get(attribute := codec.rtp.depth_attribute, "0")
        if not re.fullmatch(r"[0-9]{1,5}", depth):
            raise InputError(f"{attribute} is not a number")
        sets, notes = _parameter_sets(values, codec)
        number = int(port[1]) if port else None
        yield Session(number, int(kind), sets, int(depth), notes, codec=codec)


def _parameter_sets(
    values: dict[str, str], codec: Codec
) -> tuple[tuple[bytes, ...], tuple[str, ...]]:
    """And what is wrong with the others. The stream itself often has good ones."""
    nals, notes = [], []
    for name in dict.fromkeys(codec.rtp.set_attributes.values()):
        for text in filter(None, values.get(name, "").split(",")):
            try:
                # Cameras leave start codes and zeros in.
                found = split_nals(START_CODE + base64.b64decode(text.rstrip("=") + "=="))
                codec.syntax.parameter_sets(found)
            except (ValueError, InputError):
                found = []
            good = [
                nal
                for nal in found
                if codec.syntax.is_parameter_set(nal) and codec.syntax.is_well_formed(nal)
            ]
            nals += good
            if not good:
                notes.append(f"the SDP's {name} is not a usable parameter set, and was left out")
    return tuple(nals), tuple(notes)


def format_sdp(
    address: str, port: int, payload_type: int, nals: Sequence[bytes], codec: Codec
) -> str:
    texts = [(codec.syntax.nal_type(nal), base64.b64encode(nal).decode()) for nal in nals]
    names = codec.rtp.set_attributes
    lists = [
        f"{name}=" + ",".join(text for kind, text in texts if names.get(kind) == name)
        for name in dict.fromkeys(names.values())
    ]
    sets = "; ".join([*codec.rtp.fixed_attributes, *lists])
    host = f"IN IP{6 if ':' in address else 4} {address}"
    lines = ["v=0", f"o=- 0 0 {host}", "s=vld transmit", f"c={host}", "t=0 0"]
    lines += [f"m=video {port} RTP/AVP {payload_type}"]
    lines += [f"a=rtpmap:{payload_type} {codec.rtp.names[0]}/90000"]
    return "\r\n".join([*lines, f"a=fmtp:{payload_type} {sets}", ""])
