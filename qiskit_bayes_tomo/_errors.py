"""The exception and the warning that users catch."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class DataError(ValueError):
    """The input cannot be used as given; the message names the cause and the place."""


class TomographyWarning(UserWarning):
    """A result was produced, but it needs care before it is quoted."""


@contextmanager
def naming_file(path: str | os.PathLike[str] | None) -> Iterator[None]:
    """Start the message of every `DataError` with the file that it is about."""
    try:
        yield
    except DataError as error:
        if path is None:
            raise
        raise DataError(f"{os.fspath(path):.300}: {error}") from error.__cause__
