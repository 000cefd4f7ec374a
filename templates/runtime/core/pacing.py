"""Cutting a long job into calls of C that are short enough for Ctrl-C, which Python notices only between them."""

import time
from collections.abc import Iterator

_SECONDS = 0.05


class Pace:
    """How much one call takes on. It starts with little, and then goes by how long the calls took."""

    def __init__(self, work: int) -> None:
        self._work = float(work)

    def pieces(self, count: int, work_each: int) -> Iterator[range]:
        """Of so many items. The caller works on each piece before it asks for the next."""
        first = 0
        while first < count:
            piece = range(first, min(first + max(int(self._work / max(work_each, 1)), 1), count))
            start = time.perf_counter()
            yield piece
            seconds, work = time.perf_counter() - start, len(piece) * work_each
            possible = work * _SECONDS / max(seconds, 1e-9)
            self._work = min(possible, max(self._work, 8 * work))
            first = piece.stop
