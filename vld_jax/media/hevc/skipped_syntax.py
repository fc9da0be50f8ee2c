"""Steps over the parts of parameter sets whose values we do not need."""

from vld_jax.media.bitstream.bits import BitReader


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


def skip_usability_information(reader: BitReader, sub_layers: int) -> None:
    """H.265 E.2.1."""
    if reader.flag() and reader.bits(8) == 255:  # Aspect ratio
        reader.bits(32)
    if reader.flag():  # Overscan
        reader.flag()
    if reader.flag():  # Signal type
        reader.bits(4)
        reader.bits(24 * reader.flag())
    if reader.flag():  # Chroma location
        _skip_numbers(reader, 2)
    reader.bits(3)
    if reader.flag():  # Display window
        _skip_numbers(reader, 4)
    if reader.flag():  # Timing
        reader.bits(64)
        _skip_numbers(reader, reader.flag())
        if reader.flag():
            _skip_buffering_model(reader, sub_layers)
    if reader.flag():  # Bitstream restrictions
        reader.bits(3)
        _skip_numbers(reader, 5)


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
