"""Senders' FEC and RED, written from their specifications."""

import functools
import struct

import numpy as np


def _sum(packets):
    """Of the fields, and of the bodies."""
    size = max(map(len, packets)) - 12
    rows = (p[:2] + p[4:8] + (len(p) - 12).to_bytes(2) + p[12:].ljust(size, b"\0") for p in packets)
    total = functools.reduce(np.bitwise_xor, (np.frombuffer(each, np.uint8) for each in rows))
    return total[:8].tobytes(), total[8:].tobytes()


def row_or_column(packets, offset, number):
    """SMPTE 2022-1"""
    fields, body = _sum(packets)
    header = struct.pack("!2BH8x", 0x80 | fields[0] & 0x3F, fields[1] & 0x80 | 96, number)
    parity = packets[0][2:4] + fields[6:] + bytes([0x80 | fields[1], 0, 0, 0]) + fields[2:6]
    return header + parity + bytes([0x40 * (offset == 1), offset, len(packets), 0]) + body


def with_rows_and_columns(packets, columns=4, rows=4):
    """Each packet, and how far above the video's its port lies."""
    sent = []
    for index, packet in enumerate(packets, 1):
        sent.append((packet, 0))
        if not index % columns:
            sent.append((row_or_column(packets[index - columns : index], 1, index // columns), 4))
        if not index % (columns * rows):
            block = packets[index - columns * rows : index]
            sent += [
                (row_or_column(block[n::columns], columns, index + n), 2) for n in range(columns)
            ]
    return sent


def with_ulpfec(packets, group=4):
    """Its packets have type 117, and share the video's sequence numbers."""
    sent, held = [], []
    for packet in packets:
        held.append(packet[:2] + len(sent).to_bytes(2) + packet[4:])
        sent.append(held[-1])
        if len(held) == group:
            fields, body = _sum(held)
            head = b"\x80\x75" + len(sent).to_bytes(2) + packet[4:12]
            parity = bytes([fields[0] & 0x3F, fields[1]]) + held[0][2:4] + fields[2:]
            sent.append(
                head + parity + struct.pack("!2H", len(body), 0xFFFF << 16 - group & 0xFFFF) + body
            )
            held = []
    return sent


def in_red(packets, distance=0):
    """With type 116, and a repeat of the packet that lies this far back."""
    sent = []
    for index, packet in enumerate(packets):
        head, repeat = b"", b""
        if 0 < distance <= index:
            earlier = packets[index - distance]
            age, repeat = (
                (int.from_bytes(packet[4:8]) - int.from_bytes(earlier[4:8])) % 2**32,
                earlier[12:],
            )
            head = ((0x80 | earlier[1]) << 24 | age << 10 | len(repeat)).to_bytes(4)
        outer = bytes([packet[0], packet[1] & 0x80 | 116]) + packet[2:12]
        sent.append(outer + head + bytes([packet[1] & 0x7F]) + repeat + packet[12:])
    return sent
