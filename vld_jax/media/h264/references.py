"""Which frames a decoder holds as references (H.264 8.2.5)."""

from vld_jax.media.h264.slice_header import FORGET_ALL, SliceHeader

FORGET_SHORT, _FORGET_LONG, _MAKE_LONG, _LIMIT_LONG, _OWN_IS_LONG = 1, 2, 3, 4, 6


class References:
    """Frames go by the caller's numbers for them."""

    def __init__(self) -> None:
        self._short: dict[int, int] = {}  # By frame_num, the oldest first
        self._long: dict[int, int] = {}  # By index
        self.number: int | None = None  # The last reference picture's frame_num

    @property
    def frames(self) -> frozenset[int]:
        return frozenset([*self._short.values(), *self._long.values()])

    @property
    def short_numbers(self) -> list[int]:
        """The frame_num of each short-term reference, the oldest first."""
        return list(self._short)

    def missed_before(self, header: SliceHeader) -> int:
        if self.number in (None, header.picture.number) or header.picture.idr_number is not None:
            return 0
        return (header.picture.number - (self.number or 0) - 1) % 2**header.sps.number_bits

    def mark(self, header: SliceHeader, frame: int) -> int:
        """Returns how many frames were missed before this one."""
        picture, period, missed = (
            header.picture,
            2**header.sps.number_bits,
            self.missed_before(header),
        )
        for back in range(min(missed, 16), 0, -1):  # FFmpeg lets the last one stand in for them.
            self._add((picture.number - back) % period, max(self.frames, default=0), header)
        if not picture.is_reference:
            return missed
        operations = () if header.is_field else header.operations or ()
        if picture.idr_number is not None:
            operations = ((FORGET_ALL,), (_OWN_IS_LONG, 0))[: 1 + header.idr_flags % 2]
        for kind, *operands in operations:
            self._operate(kind, operands, picture.number, period, frame)
        forgets = picture.idr_number is None and (FORGET_ALL,) in (header.operations or ())
        self.number = 0 if forgets else picture.number
        if frame not in self._long.values():
            self._add(self.number, frame, header)
        return missed

    def _add(self, number: int, frame: int, header: SliceHeader) -> None:
        self._short.pop(number, None)
        while self._short and len(self._short) + len(self._long) >= header.sps.references:
            del self._short[next(iter(self._short))]
        self._short[number], self.number = frame, number

    def _operate(self, kind: int, operands: list[int], number: int, period: int, own: int) -> None:
        if kind in (FORGET_SHORT, _MAKE_LONG):
            frame = self._short.pop((number - operands[0] - 1) % period, None)
            if kind == _MAKE_LONG and frame is not None:
                self._long[operands[1] % 16] = frame
        elif kind == _FORGET_LONG:
            self._long.pop(operands[0], None)
        elif kind == _LIMIT_LONG:
            self._long = {index: each for index, each in self._long.items() if index < operands[0]}
        elif kind == _OWN_IS_LONG:
            self._long[operands[0] % 16] = own
        else:
            self._short, self._long = {}, {}
