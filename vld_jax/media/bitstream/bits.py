"""Reading and writing the bit fields of headers."""

from vld_jax.media.bitstream.nal import escape


class Malformed(Exception):
    """The syntax breaks the standard. `offset` is the unescaped byte that had been reached."""

    def __init__(self, reason: str, offset: int = 0) -> None:
        super().__init__(reason)
        self.offset = offset


class Unsupported(Exception):
    """The syntax may be right, but it cannot be followed, so nothing can be said about it."""


class MissingSegment(Unsupported):
    """A dependent slice segment cannot be read without the one before it."""


class BitReader:
    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data = data
        self.position = position

    def require(self, condition: object, reason: str) -> None:
        if not condition:
            raise Malformed(reason, self.position // 8)

    def bits(self, count: int) -> int:
        end = self.position + count
        if end > 8 * len(self.data):
            self.require(False, "it ends too soon")
        window = int.from_bytes(self.data[self.position // 8 : (end + 7) // 8])
        self.position = end
        return window >> (-end % 8) & ((1 << count) - 1)

    def octets(self, count: int) -> bytes:
        return self.bits(8 * count).to_bytes(count)

    def flag(self) -> bool:
        return self.bits(1) == 1

    def ends_here(self) -> bool:
        """Whether a stop bit comes next, and then zeros up to a byte's end."""
        padding = 8 - self.position % 8
        return self.position < 8 * len(self.data) and self.bits(padding) == 1 << padding - 1

    @property
    def has_bytes_left(self) -> bool:
        return any(self.data[(self.position + 7) // 8 :])

    def index(self, choices: int) -> int:
        """A fixed-length number below `choices`."""
        value = self.bits(max(choices - 1, 0).bit_length())
        self.require(value < choices, "an index is out of range")
        return value

    def unsigned(self, maximum: int = 2**32) -> int:
        """An Exp-Golomb number, ue(v)."""
        window = self.data[self.position >> 3 : (self.position >> 3) + 9]
        left = 8 * len(window) - (self.position & 7)
        rest = int.from_bytes(window) & (1 << left) - 1
        zeros = left - rest.bit_length()
        if zeros > 32 or 2 * zeros >= left:
            self.position += min(zeros, 33)
            self.require(False, "a number is too long" if zeros > 32 else "it ends too soon")
        self.position += 2 * zeros + 1
        if (value := (rest >> left - 2 * zeros - 1) - 1) > maximum:
            self.require(False, "a number is out of range")
        return value

    def signed(self, minimum: int = -(2**31), maximum: int = 2**31) -> int:
        """A signed Exp-Golomb number, se(v)."""
        code = self.unsigned()
        value = (code + 1) // 2 if code % 2 else -(code // 2)
        self.require(minimum <= value <= maximum, "a number is out of range")
        return value


class BitWriter:
    def __init__(self) -> None:
        self.digits: list[str] = []

    def bits(self, value: int, count: int = 1) -> None:
        self.digits += f"{value:0{count:d}b}" if count else ""

    def unsigned(self, value: int) -> None:
        """An Exp-Golomb number. Zero is the same signed or unsigned."""
        self.bits(value + 1, 2 * (value + 1).bit_length() - 1)

    def signed(self, value: int) -> None:
        self.unsigned(2 * value - 1 if value > 0 else -2 * value)

    def copy(self, data: bytes, start: int, end: int) -> None:
        """These bits of it."""
        self.bits(BitReader(data, start).bits(end - start), end - start)

    def align(self) -> None:
        self.bits(1)
        self.bits(0, -len(self.digits) % 8)

    def to_bytes(self) -> bytes:
        return int("".join(self.digits), 2).to_bytes(len(self.digits) // 8)

    def escaped(self) -> bytes:
        return escape(self.to_bytes())


def flip_bit(data: bytes, position: int) -> bytes:
    """Bit 0 is the highest bit of the first byte."""
    flipped = bytearray(data)
    flipped[position // 8] ^= 0x80 >> position % 8
    return bytes(flipped)
