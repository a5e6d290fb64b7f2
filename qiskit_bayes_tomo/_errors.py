"""The exception and the warning that users catch."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

WarningKind = Literal[
    "input",  # Part of the source was left out, or was read on an assumption.
    "incomplete",  # The settings do not determine the state.
    "repeats",  # Repeats of a setting disagree.
    "misfit",  # No single state explains the data.
    "underdispersed",  # The counts scatter less than shot noise must.
    "calibration",  # The readout model is doubtful.
    "twirling",  # The twirling randomisations are not known.
    "advice",  # The result stands, but the experiment could be more precise.
    "clipped",  # A value lay well outside its physical range.
    "convention",  # The target fits far better under another convention.
    "target",  # Any other doubt about the target, or the lack of one.
    "circuit",  # The measured circuit may not be the one that was meant.
    "unconverged",  # The fitter did not meet its stopping rule.
    "divergences",  # Some of the sampler's trajectories broke down.
    "failed",  # One of several data sets was not fitted.
    "other",
]


class Caution(str):
    """The text of a warning, with its kind, so that no code need match the text."""

    kind: WarningKind

    def __new__(cls, text: str, kind: WarningKind = "other") -> "Caution":
        caution = super().__new__(cls, text)
        caution.kind = kind
        return caution

    def prefixed(self, prefix: str) -> "Caution":
        return Caution(prefix + self, self.kind)


class DataError(ValueError):
    """The input cannot be used as given; the message names the cause and the place.

    >>> from qiskit_bayes_tomo import load_counts
    >>> try:
    ...     load_counts("missing.json")
    ... except DataError as error:
    ...     str(error).startswith("missing.json: cannot be read")
    True
    """


class TomographyWarning(UserWarning):
    """A result was produced, but it needs care before it is quoted.

    >>> import warnings
    >>> from qiskit_bayes_tomo import fit
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", TomographyWarning)
    ...     result = fit({"Z": {"0": 90, "1": 10}}, "mle")
    >>> caught[0].message.kind
    'incomplete'
    """

    @property
    def kind(self) -> WarningKind:
        """What the warning is about, such as "incomplete". Unlike the text, it will not change."""
        return getattr(self.args[0], "kind", "other") if self.args else "other"


def warn(caution: Caution, *, stacklevel: int = 1) -> None:
    """Raise a `TomographyWarning`; `stacklevel` counts from the caller, as in `warnings.warn`."""
    warnings.warn(TomographyWarning(caution), stacklevel=stacklevel + 1)


def warn_caller(caution: Caution) -> None:
    """`warn`, from any depth, at the line that called this package or Qiskit Experiments."""
    frame, level, libraries = inspect.currentframe(), 1, (f"{__package__}.", "qiskit_experiments.")
    while frame is not None and frame.f_globals.get("__name__", "").startswith(libraries):
        frame, level = frame.f_back, level + 1
    warn(caution, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[Caution]]:
    """A list that, after the block, holds our warnings, once each. Others are shown as usual."""
    cautions: list[Caution] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TomographyWarning)
        yield cautions
    for each in caught:
        if not isinstance(each.message, TomographyWarning):
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in cautions:
            cautions.append(Caution(str(each.message), each.message.kind))


@contextmanager
def naming_file(path: str | os.PathLike[str] | None) -> Iterator[None]:
    """Start the message of every `DataError` with the file that it is about."""
    try:
        yield
    except DataError as error:
        if path is None:
            raise
        raise DataError(f"{os.fspath(path):.300}: {error}") from error.__cause__
