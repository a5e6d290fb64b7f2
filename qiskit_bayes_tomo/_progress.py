"""Progress of long fits: a bar where someone is watching, and a forecast where nobody is."""

import sys
from time import monotonic
from typing import Any

_SHOW_AFTER_SECONDS = 2.0
# A forecast is worth a line if this much time is left, and another if it is off by this factor.
_LONG_SECONDS, _REVISION = 20.0, 1.5
# The rate is measured once this much time and this share of the work have passed.
_MEASURE_AFTER_SECONDS, _MEASURE_AFTER_SHARE = 3.0, 0.005


class Progress:
    """With `progress=None` a long fit gets a bar in a terminal or notebook, and otherwise a line
    on standard error that says how long it expects to take.

    With `unit=None` the work is counted in predicted seconds, and the forecast comes at once.
    A slower machine revises it after a few seconds.
    """

    def __init__(
        self, progress: bool | None, *, total: float | None, name: str, unit: str | None
    ) -> None:
        in_notebook = "ipykernel" in sys.modules
        watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        shown = watched if progress is None else progress
        self._bar = _tqdm(in_notebook)(
            total=total,
            desc=name,
            unit=unit or "s",
            bar_format=None if unit else "{l_bar}{bar}| {elapsed}<{remaining}",
            leave=False,
            disable=not shown,
            delay=_SHOW_AFTER_SECONDS if progress is None else 0,
        )
        self._name, self._total, self._done = name, total, 0.0
        self._forecasts = progress is None and not shown
        self._started = monotonic()
        self._first_update: tuple[float, float] | None = None
        self._announced = 0.0
        if unit is None and total is not None and progress is not False:
            self._announce(total)

    def update(self, amount: float = 1) -> None:
        self._done += amount
        if self._total is not None and self._done > self._total:
            self.expect(0.0)
        self._bar.update(amount)
        now = monotonic()
        # The rate is taken from the first update on, which leaves out compiling.
        self._first_update = self._first_update or (now, self._done)
        elapsed, done = now - self._first_update[0], self._done - self._first_update[1]
        measured = elapsed > _MEASURE_AFTER_SECONDS
        if (
            self._forecasts
            and measured
            and self._total
            and done > _MEASURE_AFTER_SHARE * self._total
        ):
            self._announce(elapsed / done * (self._total - self._done))

    def expect(self, remaining: float) -> None:
        self._total = self._bar.total = self._done + remaining

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def _announce(self, remaining: float) -> None:
        whole = monotonic() - self._started + remaining
        if remaining > _LONG_SECONDS and whole > _REVISION * self._announced:
            expects = "now expects" if self._announced else "expects"
            notify(f"{self._name} {expects} to take about {_spoken(whole)} in all.")
            self._announced = whole


def notify(text: str) -> None:
    if sys.stderr is not None:
        print(f"qiskit-bayes-tomo: {text}", file=sys.stderr, flush=True)


def _spoken(seconds: float) -> str:
    for name, size in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{round(seconds, -1):.0f} seconds"


def _tqdm(in_notebook: bool) -> Any:
    if in_notebook and "ipywidgets" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    return tqdm
