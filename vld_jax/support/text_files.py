"""From the bytes of a text file, however it was saved, to its text."""

import codecs
import math

import charset_normalizer

from vld_jax.support.errors import InputError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def decoded(data: bytes, code_page: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding, which is one of Unicode's or the code page.

    A few names are too little text to tell code pages apart, so only one is offered.
    """
    try:
        offered = [*_UNICODE, codecs.lookup(code_page or "cp1252").name]
    except LookupError:
        raise InputError(f"{code_page!r} is not the name of a text encoding") from None
    matches = charset_normalizer.from_bytes(data, cp_isolation=offered, threshold=math.inf)
    if not (texts := [match for match in matches if "\0" not in str(match)]):
        raise InputError(f"not text in Unicode or {code_page or 'Windows-1252'}, or cut off")
    # The library ranks by how much a text looks like prose, which a table or a list does not.
    best = min(texts, key=lambda match: (match.encoding != "utf_8", match.encoding in _UNICODE))
    # Joined files have a byte order mark each, and DOS ends a file with Ctrl-Z.
    return str(best).replace("\ufeff", "").rstrip("\x1a"), best.encoding
