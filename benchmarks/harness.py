"""Timing rivals fairly: results are compared first, and then the runs are interleaved."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Work = Callable[[], Any]
_SECONDS = 2.0
_LEAST_ROUNDS = 7


@dataclass
class Row:
    work: str
    ours: str
    against: str = ""
    ratio: str = ""
    target: str = ""
    difference: str = ""


def medians(
    runs: Mapping[str, Work], repeat: int = 1, seconds: float = _SECONDS, least_rounds: int = _LEAST_ROUNDS
) -> dict[str, float]:
    """Seconds for one call of each. The order changes every round, so that none always follows the same rival."""
    times: dict[str, list[float]] = {name: [] for name in runs}
    shuffle, end, rounds = np.random.default_rng(0).permutation, time.perf_counter() + seconds, 0
    while rounds < least_rounds or time.perf_counter() < end:
        rounds += 1
        for name in shuffle(list(runs)):
            run, start = runs[name], time.perf_counter()
            for _ in range(repeat):
                run()
            times[name].append((time.perf_counter() - start) / repeat)
    return {name: statistics.median(values) for name, values in times.items()}


def duration(seconds: float) -> str:
    value, unit = (
        (seconds, "s") if seconds >= 1 else (seconds * 1e3, "ms") if seconds >= 1e-3 else (seconds * 1e6, "µs")
    )
    return f"{value:.3g} {unit}"


def verdict(ratio: float, target: float | None) -> str:
    return "" if target is None else f"{target:.2g}×{'' if ratio >= target else ', missed'}"


def compared(
    work: str, ours: float, peer: str, theirs: float, target: float | None, difference: float | None = None
) -> Row:
    """Every ratio is the peer's time over ours."""
    ratio, apart = theirs / ours, "" if difference is None else f"{difference:.0e}"
    return Row(work, duration(ours), f"{peer}, {duration(theirs)}", f"{ratio:.2f}×", verdict(ratio, target), apart)


def against(
    work: str,
    ours: Work,
    peers: Mapping[str, Work],
    target: float | None,
    tolerance: float,
    region: Any = ...,
    copy: tuple[Work, float] | None = None,
    repeat: int = 1,
) -> list[Row]:
    """Our time against the fastest of `peers`, and against a copy. Every run returns its result."""
    mine = np.array(ours())[region]
    differences = {name: np.abs(run()[region] - mine).max() / np.abs(mine).max() for name, run in peers.items()}
    for name, difference in differences.items():
        if not difference <= tolerance:
            raise AssertionError(f"{work}: {name} differs by {difference:.1e}, past {tolerance:.0e}")
    seconds = medians({"ours": ours, **peers, **({"copy": copy[0]} if copy else {})}, repeat)
    fastest, own = min(peers, key=seconds.__getitem__), seconds["ours"]
    rows = [compared(work, own, fastest, seconds[fastest], target, differences[fastest])]
    if copy:
        rows.append(compared("the same", own, "a copy", seconds["copy"], 1 / copy[1]))
    return rows


def beside(work: str, ours: Work, name: str, other: Work, target: float | None) -> Row:
    """Against another call of our own, which gives another result."""
    ours(), other()
    seconds = medians({"ours": ours, name: other}, seconds=1)
    return compared(work, seconds["ours"], name, seconds[name], target)


@dataclass
class Case:
    """One point of a grid."""

    name: str
    ours: Work
    peers: Mapping[str, Work]
    tolerance: float
    region: Any = ...
    reference: np.ndarray | None = None  # if no peer computes quite the same


def over_grid(work: str, cases: Iterable[Case], target: float) -> Iterator[Row]:
    """The median ratio and the worst. With CASES set, every case too."""
    measured = []
    for case in cases:
        mine = np.array(case.ours(), float)[case.region]
        theirs = (run() for run in case.peers.values()) if case.reference is None else [case.reference]
        difference = max(np.abs(np.asarray(result)[case.region] - mine).max() for result in theirs) / np.abs(mine).max()
        if not difference <= case.tolerance:
            raise AssertionError(f"{work}, {case.name}: differs by {difference:.1e}, past {case.tolerance:.0e}")
        start = time.perf_counter()
        case.ours()
        repeat = 1 + int(2e-4 / (time.perf_counter() - start))
        seconds = medians({"ours": case.ours, **case.peers}, repeat, _SECONDS / 8)
        fastest = min(case.peers, key=seconds.__getitem__)
        row = compared(case.name, seconds["ours"], fastest, seconds[fastest], None, difference)
        measured.append((seconds[fastest] / seconds["ours"], row))
        if os.environ.get("CASES"):
            yield measured[-1][1]
    worst, row = min(measured, key=lambda entry: entry[0])
    ratios = f"median {statistics.median(ratio for ratio, _ in measured):.2f}×, worst {row.ratio}"
    goal = verdict(worst, target)
    yield Row(f"{work}: {len(measured)} cases, worst {row.work}", row.ours, row.against, ratios, goal, row.difference)


def within(work: str, seconds: float, limit: float) -> Row:
    return Row(work, duration(seconds), target=f"under {duration(limit)}{'' if seconds < limit else ', missed'}")


def noise(shape: tuple[int, ...], dtype: str) -> np.ndarray:
    return (np.random.default_rng(0).random(shape) * 255).astype(dtype)
