"""Steps over the parts of parameter sets whose values we do not need."""

from vld_jax.media.bitstream.bits import BitReader
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.sets import is_odd_rate


def skip_sub_layer_profiles(reader: BitReader, sub_layers: int) -> None:
    present = [(reader.flag(), reader.flag()) for _ in range(sub_layers - 1)]
    if present:
        reader.bits(2 * (8 - len(present)))
    for profile, level in present:
        reader.bits(88 * profile + 8 * level)


def skip_scaling_lists(reader: BitReader) -> None:
    for size in range(4):
        for _ in range(2 if size == 3 else 6):
            if not reader.flag():
                reader.unsigned(5)
                continue
            for _ in range(min(64, 16 << 2 * size) + (size > 1)):
                reader.signed()


def skip_usability_information(reader: BitReader, sub_layers: int) -> int:
    """H.265 E.2.1. Returns how many rare values it has."""
    oddities = 0
    if reader.flag() and (aspect_ratio := reader.bits(8)) > 16:
        oddities += aspect_ratio != 255
        reader.bits(32 * (aspect_ratio == 255))
    if reader.flag():  # Overscan
        oddities += 1
        reader.flag()
    if reader.flag():  # Signal type
        reader.bits(4)
        reader.bits(24 * reader.flag())
    if reader.flag():  # Chroma location
        _skip_numbers(reader, 2)
    oddities += reader.bits(3).bit_count()
    if reader.flag():  # Display window
        oddities += 1
        _skip_numbers(reader, 4)
    if reader.flag():  # Timing
        oddities += is_odd_rate(reader.bits(32), reader.bits(32))
        if reader.flag():  # Ticks for one count of picture order
            oddities += 1
            reader.unsigned()
        if reader.flag():
            oddities += 1
            _skip_buffering_model(reader, sub_layers)
    if reader.flag():  # Bitstream restrictions
        reader.bits(3)
        _skip_numbers(reader, 5)
    return oddities


def video_set_oddities(nal: bytes) -> int | None:
    """H.265 7.3.2.1. None unless it ends well. It is not followed into timing or extensions."""
    reader = BitReader(unescape(nal), 16)
    identifier, has_base, layers, sub_layers = (reader.bits(count) for count in (4, 2, 6, 3))
    reader.flag()
    reader.require(reader.bits(16) == 0xFFFF and sub_layers < 7, "its reserved bits are wrong")
    reader.bits(96)
    skip_sub_layer_profiles(reader, sub_layers + 1)
    _skip_numbers(reader, 3 * (sub_layers + 1 if reader.flag() else 1))
    highest_layer, layer_sets = reader.bits(6), reader.unsigned(1023)
    reader.bits(layer_sets * (highest_layer + 1))
    oddities = sum(map(bool, (identifier, has_base != 3, layers, highest_layer, layer_sets)))
    if reader.flag():
        return oddities + 1 + is_odd_rate(reader.bits(32), reader.bits(32))
    if reader.flag():
        return oddities + 1 if layers else None
    return oddities + reader.has_bytes_left if reader.ends_here() else None


def _skip_buffering_model(reader: BitReader, sub_layers: int) -> None:
    """H.265 E.2.2."""
    models = reader.flag() + reader.flag()
    sub_pictures = bool(models) and reader.flag()
    if models:
        reader.bits(23 + 23 * sub_pictures)
    for _ in range(sub_layers):
        low_delay = False
        if reader.flag() or reader.flag():  # A fixed picture rate
            reader.unsigned()
        else:
            low_delay = reader.flag()
        buffers = 1 if low_delay else reader.unsigned(31) + 1
        for _ in range(models * buffers):
            _skip_numbers(reader, 2 + 2 * sub_pictures)
            reader.flag()


def _skip_numbers(reader: BitReader, count: int) -> None:
    for _ in range(count):
        reader.unsigned()
