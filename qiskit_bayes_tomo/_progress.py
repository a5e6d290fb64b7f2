"""Progress bars for long fits."""

import sys
from typing import Any

_SHOW_AFTER_SECONDS = 2.0


def progress_bar(progress: bool | None, *, total: int | None, name: str, unit: str) -> Any:
    """A tqdm bar. With `progress=None` it shows only for a long fit in a terminal or notebook."""
    in_notebook = "ipykernel" in sys.modules
    if in_notebook and "ipywidgets" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=name,
        unit=unit,
        leave=False,
        disable=not (watched if progress is None else progress),
        delay=_SHOW_AFTER_SECONDS if progress is None else 0,
    )
