"""The one error that users see."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input or an impossible request, worded for the person who must mend it."""

    def __init__(self, cause: str, file: str | Path | None = None, place: str | None = None):
        self.cause = cause
        self.file = None if file is None else str(file)
        self.place = place
        super().__init__(": ".join(part for part in (self.file, place, cause) if part))


@contextmanager
def blaming(file: str | Path) -> Iterator[None]:
    """Name this file in errors that come from working on what it holds."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.file or file, error.place) from None
