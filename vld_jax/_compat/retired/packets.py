"""`Packet` as one record of fields that may be changed, and the functions that changed it."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vld_jax.recovery.receiver.packets.packet import Packet

_NEW = object()  # Stands for a default that is made anew, or that needs an import
_OF_DAMAGE = ("candidates", "certain", "stages", "payload_flips", "payload_bit")


def _change_in_place(self: "Packet", **changes: Any) -> "Packet":
    """Stands in for `with_fields`, so that the stages give out the very packets that they took."""
    vars(self).update(changes)
    return self


def stages_members(stages_class: type) -> dict[str, Any]:
    return {"__setattr__": object.__setattr__}


def packet_members(packet_class: Any) -> dict[str, Any]:
    from vld_jax.recovery.receiver.packets.packet import Damage, Stages

    new_init = packet_class.__init__

    def init(
        self: Any,
        frame: int,
        received: Any,
        numbered: bool = False,
        failed_check: str | None = None,
        candidates: Any = _NEW,
        certain: bool = True,
        stages: Any = _NEW,
        reserve: Any = None,
        payload_flips: Any = None,
        payload_bit: int = 0,
        chosen: Any = None,
        decided_by: str | None = None,
        lost_before: int = 0,
        codec: Any = _NEW,
        time: float = 0.0,
        is_foreign: bool = False,
        is_excerpt: bool = False,
        whole: Any = None,
        unchanged: Any = None,
        **parts: Any,
    ) -> None:
        from vld_jax.media.codecs import DEFAULT_CODEC

        parts.setdefault("damage", Damage(None, True, [], Stages()))
        parts |= {"numbered": numbered, "time": time, "is_foreign": is_foreign}
        codec = DEFAULT_CODEC if codec is _NEW else codec
        new_init(self, frame, received, codec=codec, lost_before=lost_before, **parts)
        given = {"failed_check": failed_check, "candidates": candidates, "stages": stages}
        given |= {"reserve": reserve, "payload_flips": payload_flips, "chosen": chosen}
        given |= {"decided_by": decided_by, "whole": whole, "unchanged": unchanged}
        given |= {"payload_bit": payload_bit or None, "is_excerpt": is_excerpt or None}
        given["certain"] = None if certain else False
        for name, value in given.items():
            if value is not None and value is not _NEW:
                _set(self, name, value)

    readers: dict[str, Callable[[Any], Any]] = {
        "payload_flips": lambda self: self.damage.payload_flips,
        "payload_bit": lambda self: self.damage.payload_bit,
        "reserve": lambda self: (
            (lambda: list(self.damage.reserve)) if self.damage.reserve else None
        ),
        "chosen": lambda self: self.choice and self.choice.candidate,
        "decided_by": lambda self: self.choice and self.choice.decided_by,
        "is_excerpt": lambda self: self.excerpt is not None,
        "unchanged": lambda self: self.excerpt and self.excerpt.unchanged,
    }
    methods: dict[str, Any] = {
        "__init__": init,
        "__setattr__": _set,
        "assume_sequence": _assume,
        "widen": _widen,
    }
    methods["with_fields"] = _change_in_place
    return methods | {name: property(read) for name, read in readers.items()}


def _set(packet: Any, name: str, value: Any) -> None:
    from vld_jax.recovery.receiver.packets.packet import Choice, Excerpt

    if name in (*_OF_DAMAGE, "failed_check", "reserve"):
        name = "check" if name == "failed_check" else name
        value = (value() if value else ()) if name == "reserve" else value
        name, value = "damage", dataclasses.replace(packet.damage, **{name: value})
    elif name == "chosen":
        name, value = "choice", Choice(value, packet.decided_by) if value else None
    elif name == "decided_by":
        name, value = "choice", Choice(packet.current, value) if value or packet.choice else None
    elif name == "is_excerpt":
        name, value = "excerpt", (packet.excerpt or Excerpt()) if value else None
    elif name in Excerpt._fields:
        name, value = "excerpt", (packet.excerpt or Excerpt())._replace(**{name: value})
    vars(packet)[name] = value


def _assume(self: "Packet", sequence: int) -> None:
    self.with_sequence(sequence)


def _widen(self: "Packet") -> bool:
    has_reserve = bool(self.damage.reserve)
    self.widened()
    return has_reserve


def add_checksum_candidates(packet: "Packet", datagram: Any, link: Any, flow: Any = None) -> None:
    from vld_jax.recovery.receiver.capture.flows import Flow, flow_key
    from vld_jax.recovery.receiver.packets.candidates import checksum_candidates

    flow = flow or Flow(flow_key(datagram) or b"\0")
    found = checksum_candidates(packet.received, datagram, link, flow)
    found = dataclasses.replace(found, check=packet.failed_check, certain=packet.certain)
    packet.with_fields(damage=found)


def starts_stream(run: Any) -> bool:
    from vld_jax.recovery.conceal.stream_concealer import is_key_slice

    return is_key_slice(run.first.header, run.syntax)
