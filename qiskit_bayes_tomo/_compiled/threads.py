"""The threads that a fit may use, and keeping BLAS to one of them."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_this_thread = threading.local()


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
    if getattr(_this_thread, "has_limit", False):
        yield
        return
    # The second limit is for libraries that have one for each thread.
    with _shared_limit, _controller().limit(limits=1, user_api="blas"):
        _this_thread.has_limit = True
        try:
            yield
        finally:
            _this_thread.has_limit = False


def cores() -> int:
    """The threads that this caller may keep busy.

    They are the cores of the process's affinity, or OMP_NUM_THREADS if that is fewer. A thread from
    `worker_threads` is one of those already, and gets no more.
    """
    if getattr(_this_thread, "is_worker", False):
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    available = len(affinity(0)) if affinity else os.cpu_count() or 1
    # A list such as "4,2" is for nested levels, of which ours is the outermost.
    allowed = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(available, int(allowed) or available) if allowed.isdecimal() else available


@contextmanager
def worker_threads(wanted: int) -> Iterator[Executor]:
    """An executor with up to this many threads, within `cores`. For one, it is the caller's own."""
    if (count := min(wanted, cores())) <= 1:
        yield _CallersThread()
        return
    threads = ThreadPoolExecutor(count, "qiskit-bayes-tomo", _mark_as_worker)
    try:
        yield threads
    finally:
        # After Ctrl-C, a running job finishes on its own.
        threads.shutdown(wait=False, cancel_futures=True)


def _mark_as_worker() -> None:
    _this_thread.is_worker = True


class _CallersThread(Executor):
    """Runs each job when its result is asked for."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return _Deferred(partial(function, *args, **kwargs))


class _Deferred(Future[Any]):
    def __init__(self, job: Callable[[], Any]) -> None:
        super().__init__()
        self._job = job

    def result(self, timeout: float | None = None) -> Any:
        if not self.done():
            self.set_result(self._job())
        return super().result()
