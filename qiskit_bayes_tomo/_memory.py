"""How much memory a job may take. One that cannot fit is refused before it allocates any."""

from pathlib import Path

import psutil

from qiskit_bayes_tomo._errors import DataError

# Large arrays are worked through in chunks of this many numbers, 32 MiB of floats.
CHUNK_CELLS = 2**22
# A chunk of this many stays in the cache.
CACHE_CELLS = 2**17
# A container's limit is invisible to psutil.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Below this many bytes the system is not asked.
_ALWAYS_FITS = 2**26


def row_chunks(rows: int, width: int, cells: int = CHUNK_CELLS) -> list[slice]:
    """Runs of a table's rows, each of one row or of at most `cells` numbers."""
    step = max(1, cells // width)
    return [slice(start, start + step) for start in range(0, rows, step)]


def available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        try:
            available = min(available, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return available


def require_memory(size: float, *, job: str, advice: str) -> None:
    """Raise `DataError` unless `size` bytes are free."""
    if size > _ALWAYS_FITS and size > (available := available_bytes()):
        raise DataError(
            f"{job} would need about {size / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {advice}"
        )
