"""The order of the coefficients, and the example tables of T.81, Annex K."""

import numpy as np

# For each place in the zigzag order, the coefficient's index by rows
ZIGZAG = np.array(
    sorted(range(64), key=lambda at: (sum(divmod(at, 8)), at % 8 * (-1) ** sum(divmod(at, 8))))
)

# In zigzag order, for luma and for chroma
QUANTISATION = tuple(
    np.frombuffer(bytes.fromhex(each), np.uint8).astype(int)
    for each in (
        "100b0c0e0c0a100e0d0e1211101318281a181616183123251d283a333d3c3933383740485c4e4044574537"
        "38506d51575f626768673e4d71797064785c656763",
        "1112121815182f1a1a2f63423842" + "63" * 50,
    )
)

_AC_SYMBOLS = sorted({0, 0xF0} | {run << 4 | size for run in range(16) for size in range(1, 11)})


def _ac_table(counts: str, short_codes: str) -> bytes:
    """The symbols with codes of 16 bits follow in rising order."""
    first = bytes.fromhex(short_codes)
    return bytes.fromhex(counts) + first + bytes(e for e in _AC_SYMBOLS if e not in first)


# By class and number, as a DHT segment has them. Motion JPEG leaves them out.
HUFFMAN = {
    0x00: bytes.fromhex("00010501010101010100000000000000") + bytes(range(12)),
    0x01: bytes.fromhex("00030101010101010101010000000000") + bytes(range(12)),
    0x10: _ac_table(
        "0002010303020403050504040000017d",
        "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282",
    ),
    0x11: _ac_table(
        "00020102040403040705040400010277",
        "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1",
    ),
}


def scaled_quantisation(table: np.ndarray, quality: int) -> np.ndarray:
    """As libjpeg scales it, and so most programs."""
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    return np.clip((table * percent + 50) // 100, 1, 255)
