"""What a user's mistake raises."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self


class SpecError(ValueError):
    """A spec that cannot be read or designed. The message says where, why, and what would work."""

    def __init__(self, reason: str, key: str | None = None, *, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.key = key
        self.line = line
        # Set on the way up, by whoever knows them.
        self.file: str | None = None
        self.filter: str | None = None

    def __str__(self) -> str:
        place = [
            self.file,
            self.line and f"line {self.line}",
            self.filter and f"filter '{self.filter}'",
            self.key and f"key '{self.key}'",
        ]
        prefix = ", ".join(part for part in place if part)
        return f"{prefix}: {self.reason}" if prefix else self.reason


class Refusal(Exception):
    """A file or an option that a command cannot work with."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Around the imports of an optional feature."""
    try:
        yield
    except ImportError as error:
        command = f"pip install 'filtersmith[{extra}]' (in a clone: pip install '.[{extra}]')"
        raise MissingExtraError(f"this needs {error.name or error}, which is not installed; run {command}") from None


class InfeasibleError(SpecError):
    """Constraints that no filter meets. The message names the nearest setting that has a solution."""

    # Lists of remedies that might work, each from the nearest on. They are made only if they are to be tried.
    candidates: Callable[[], Iterable[Iterable["Remedy"]]] | None = None

    # The names of conditions that contradict one another. They too are found only for the error that is reported.
    conflict: Callable[[], list[str]] | None = None

    def because(self, conflict: Callable[[], list[str]]) -> Self:
        self.conflict = conflict
        return self

    def trying(self, candidates: Callable[[], Iterable[Iterable["Remedy"]]]) -> Self:
        self.candidates = candidates
        return self


class Remedy(NamedTuple):
    text: str
    keys: dict[str, Any]  # their new values, as a validated spec holds them
