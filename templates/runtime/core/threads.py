"""Running the parts of a call side by side. cffi releases the GIL, and Python's threads survive a fork."""

import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from .arguments import resolve_count
from .cores import usable_cores
from .lazy import no_fork

MOST = 256
# With less work than this for each thread, waking one costs more than it saves.
_WORK_PER_THREAD = 1 << 18

_pool: Any = None


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)


def may_share(threads: int | None, work: int) -> bool:
    """Whether `thread_count` can be more than 1."""
    return work >= 2 * _WORK_PER_THREAD if threads is None else threads > 1


def thread_count(threads: int | None, work: int) -> int:
    """What the caller asks for; by default as many as the work is worth."""
    if threads is not None:
        return min(threads, MOST)
    if not may_share(threads, work):
        return 1
    setting = os.environ.get("FILTERSMITH_THREADS", "").strip()
    if setting:
        available = resolve_count(int(setting) if setting.isdecimal() else setting, "FILTERSMITH_THREADS")
    else:
        available = usable_cores()
    return min(available, work // _WORK_PER_THREAD, MOST)


def run_parts(function: Callable[..., int], parts: int, *arguments: Any) -> int:
    """Calls function(*arguments, part, parts) for every part, and returns the lowest status that is not 0, or else 0.

    However this ends, no part is running afterwards, and none will start.
    """
    if parts == 1:
        return function(*arguments, 0, 1)
    job = _Job(function, arguments, parts)
    try:
        _call_helpers(job)
        job.work(0)
    finally:
        job.close()
    if job.failures:
        raise job.failures[0]
    return min(filter(None, job.statuses), default=0)


class _Job:
    """Parts that whichever thread is free takes. A helper that comes late, or after the call, finds none."""

    def __init__(self, function: Callable[..., int], arguments: tuple[Any, ...], parts: int) -> None:
        self.parts = parts
        self.statuses: list[int] = []
        self.failures: list[Exception] = []
        self._waiting = deque((function, (*arguments, part, parts)) for part in range(parts))
        self._busy = [threading.RLock() for _ in range(parts)]  # each is held by one worker while it works

    def work(self, worker: int) -> None:
        with self._busy[worker]:
            while True:
                try:
                    function, arguments = self._waiting.popleft()
                except IndexError:
                    return
                try:
                    self.statuses.append(function(*arguments))
                except Exception as failure:
                    self.failures.append(failure)

    def close(self) -> None:
        """Waits for the parts under way, even through Ctrl-C: they write to the caller's arrays."""
        interruption = None
        while True:
            try:
                self._waiting.clear()
                for busy in self._busy:
                    with busy:
                        pass
                break
            except BaseException as error:
                interruption = error
        if interruption is not None:
            raise interruption


def _call_helpers(job: _Job) -> None:
    global _pool
    try:
        if _pool is None:
            with no_fork:
                from concurrent.futures import ThreadPoolExecutor

                _pool = _pool or ThreadPoolExecutor(MOST, "filtersmith")
        for worker in range(1, job.parts):
            _pool.submit(job.work, worker)
    except RuntimeError:
        pass  # no thread can be started, or the interpreter is shutting down; the caller does the rest
