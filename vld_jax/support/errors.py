"""The one exception that stands for a user's mistake."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """Bad input. The message is one line that names the file or setting, and the cause."""


def describe(error: Exception) -> str:
    """In one line, with the name of the file if the system gave it."""
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    return " ".join(message.splitlines())


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts a file's name before errors from code that sees only its contents."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None


@contextlib.contextmanager
def renaming(copy: object, original: object) -> Iterator[None]:
    """Errors about a temporary copy name what the user gave."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(copy), str(original))) from None


def first_line(error: BaseException) -> str:
    """A library's message, cut so that it fits into one line of ours."""
    return str(error).partition("\n")[0][:300]
