"""Reading a compiled XLA program's text for what `cost_analysis()` leaves out.

That takes the body of a loop only once, and says nothing of what crosses devices.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(ENTRY )?(%[\w.-]+) \(.*?\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?(%[\w.-]+) = (.*?) ([a-z][a-z-]*)\((.*)$", re.MULTILINE)
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+)\w*)\[([\d,]*)\]")
_MOVES_NOTHING = ("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "while", "call")


class Instruction(NamedTuple):
    name: str
    operation: str
    sizes: list[int]  # The bytes of each array in its result
    attributes: str
    repeats: int
    fused: bool

    @property
    def moves_data(self) -> bool:
        return self.operation not in _MOVES_NOTHING and not self.operation.endswith("-start")


def instructions(text: str) -> Iterator[Instruction]:
    """Each instruction that the program reaches, with how often it runs."""
    found = _COMPUTATION.findall(text)
    bodies = {name: body for _, name, body in found}

    def walk(computation: str, repeats: int, fused: bool) -> Iterator[Instruction]:
        for name, result, operation, rest in _INSTRUCTION.findall(bodies[computation]):
            yield Instruction(name, operation, _sizes(result), rest, repeats, fused)
            called = dict(re.findall(r"\b(body|condition|calls|to_apply)=(%[\w.-]+)", rest))
            if operation == "while":
                trips = _trip_count(rest, bodies[called["condition"]])
                yield from walk(called["body"], repeats * trips, fused)
            elif operation == "call":
                yield from walk(called["to_apply"], repeats, fused)
            elif "calls" in called:
                yield from walk(called["calls"], repeats, True)

    return walk(next(name for entry, name, _ in found if entry), 1, False)


def _sizes(result: str) -> list[int]:
    return [
        math.prod(map(int, filter(None, shape.split(",")))) * int(bits or 8) // 8
        for bits, shape in _ARRAY.findall(result)
    ]


def _trip_count(attributes: str, condition: str) -> int:
    """A counted loop runs from 0 to the constant in its condition."""
    stated = re.search(r'"known_trip_count":\{"n":"(\d+)"', attributes)
    limit = stated or re.search(r"[su]32\[\]\S* constant\((\d+)\)", condition)
    return int(limit[1]) if limit else 1


def loop_factor(text: str) -> float:
    """How many times more bytes the program writes than if each loop ran once."""
    once = repeated = 0
    for each in instructions(text):
        if each.fused or not each.moves_data:
            continue
        once += sum(each.sizes)
        # An update in place fills its array once over the whole loop.
        in_place = "dynamic-update-slice" in each.name.replace("_", "-")
        repeated += sum(each.sizes) * (1 if in_place else each.repeats)
    return repeated / once if once else 1.0


def bytes_accessed(text: str) -> int:
    """What a GPU's kernels read and write, if nothing stays in a cache from one to the next."""
    running = [each for each in instructions(text) if not each.fused]
    # A library's call also gives back its workspace, which it hardly touches.
    written = {e.name: sum(e.sizes[:-1] if _calls_library(e) else e.sizes) for e in running}
    total = 0
    for each in running:
        if not each.moves_data:
            continue
        operands = set(re.findall(r"%[\w.-]+", each.attributes.partition("), ")[0]))
        read, own = [written.get(name, 0) for name in operands], written[each.name]
        if "update-slice" in each.name.replace("_", "-"):  # In place, and once over the whole loop
            total += 2 * own
        elif "slice" in each.name:
            total += (own + sum(min(size, own) for size in read)) * each.repeats
        else:
            total += (own + sum(read)) * each.repeats
    return total


def _calls_library(instruction: Instruction) -> bool:
    return instruction.operation == "custom-call" and len(instruction.sizes) > 1


def bytes_sent(text: str, devices: int) -> float:
    """By each device, if every collective operation runs as a ring of all the devices."""
    others = (devices - 1) / devices
    shares_of_result = {
        "all-reduce": 2 * others,
        "all-gather": others,
        "all-to-all": others,
        "reduce-scatter": devices - 1,
        "collective-permute": 1,
    }
    sent = {}
    for each in instructions(text):
        if share := shares_of_result.get(each.operation.removesuffix("-done")):
            # The TPU compiler spreads one transfer over several fusions, which share its channel.
            channel = re.search(r"channel_id=\d+", each.attributes) if each.fused else None
            sent[channel[0] if channel else each.name] = share * sum(each.sizes) * each.repeats
    return sum(sent.values())
