"""The exception and the warning that users catch."""


class DataError(ValueError):
    """The input cannot be used as given; the message names the cause and the place."""


class TomographyWarning(UserWarning):
    """A result was produced, but it needs care before it is quoted."""
