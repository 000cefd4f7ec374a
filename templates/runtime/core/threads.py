"""Running the parts of a call side by side. cffi releases the GIL, and Python's threads survive a fork."""

import os
from collections.abc import Callable
from typing import Any

from .arguments import resolve_count

MOST = 256
# With less work than this for each thread, waking one costs more than it saves.
_WORK_PER_THREAD = 1 << 18

_pool: Any = None


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)


def thread_count(threads: int | None, work: int) -> int:
    """What the caller asks for; by default as many as the work is worth."""
    if threads is not None:
        return min(threads, MOST)
    if work < 2 * _WORK_PER_THREAD:
        return 1
    setting = os.environ.get("FILTERSMITH_THREADS", "").strip()
    if setting:
        available = resolve_count(int(setting) if setting.isdecimal() else setting, "FILTERSMITH_THREADS")
    else:
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(available, work // _WORK_PER_THREAD, MOST)


def run_parts(function: Callable[..., int], parts: int, *arguments: Any) -> int:
    """Calls function(*arguments, part, parts) for every part, and returns the worst status."""
    if parts == 1:
        return function(*arguments, 0, 1)
    global _pool
    pending = []
    try:
        if _pool is None:
            from concurrent.futures import ThreadPoolExecutor

            _pool = ThreadPoolExecutor(MOST, "filtersmith")
        for part in range(1, parts):
            pending.append(_pool.submit(function, *arguments, part, parts))
    except RuntimeError:
        pass  # the interpreter is shutting down; this thread does the rest
    try:
        statuses = [function(*arguments, part, parts) for part in (0, *range(len(pending) + 1, parts))]
    finally:
        # The others write to the caller's arrays, so wait for them even after Ctrl-C.
        others = [future.result() for future in pending]
    return max(statuses + others)
