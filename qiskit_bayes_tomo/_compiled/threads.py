"""The cores that a fit may use, and keeping BLAS to one of them."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


class _SharedLimit:
    """A limit that lasts from its first user to its last, whichever threads they are on.

    Most BLAS libraries have one limit for the process, and threadpoolctl lets only the thread that
    set it lift it. So a thread of its own holds it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                held, self._released = threading.Event(), threading.Event()
                self._holder = threading.Thread(target=self._hold, args=(held,), daemon=True)
                self._holder.start()
                held.wait()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._released.set()
                self._holder.join()

    def _hold(self, held: threading.Event) -> None:
        released = self._released
        try:
            with _controller().limit(limits=1, user_api="blas"):
                held.set()
                released.wait()
        finally:
            held.set()


_shared_limit = _SharedLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS off the chains' cores, and results independent of its thread count."""
    # The second limit is for libraries that have one for each thread.
    with _shared_limit, _controller().limit(limits=1, user_api="blas"):
        yield


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
