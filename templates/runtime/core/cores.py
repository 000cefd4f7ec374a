"""How many cores this process may keep busy."""

import functools
import math
import os
from collections.abc import Iterator


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.floor(min(cores, cpu_quota())), 1)


@functools.cache
def cpu_quota(root: str = "/") -> float:
    """The cores' worth of time that Linux's control groups allow, as in a container. Infinite if they set no limit."""
    quotas = [math.inf]
    for folder in _group_folders(root):
        # Version 2 keeps both numbers in one file, and version 1 in two.
        words = _read(folder, "cpu.max").split() or [_read(folder, f"cpu.cfs_{n}_us") for n in ("quota", "period")]
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def _group_folders(root: str) -> Iterator[str]:
    """This process's group and those above it. A container may see its own group as the topmost."""
    groups = [line.split(":", 2) for line in _read(root, "proc/self/cgroup").splitlines() if line.count(":") >= 2]
    paths = {"", *(path for _, controllers, path in groups if not controllers or "cpu" in controllers.split(","))}
    for mount in ("", "cpu", "cpu,cpuacct"):
        for path in paths:
            names = path.strip("/").split("/")
            yield from (os.path.join(root, "sys/fs/cgroup", mount, *names[:depth]) for depth in range(len(names) + 1))


def _read(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), encoding="utf-8", errors="replace") as file:
            return file.read().strip()
    except OSError:
        return ""
