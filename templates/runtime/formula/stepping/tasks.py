"""The tasks of a sweep, which makes some steps: extending fields, and running the formula's stages on them.

Arrays go by number here. A sweep moves through the rows in bands, and each task stays so many rows behind the first
that what it reads has been written, and what it overwrites has been read:

    row          0 . . . . . . . . . . . . n
    step 1       ###############>
    step 2       #############>
    step 3       ###########>
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...core.schemes import STATE, Evaluation, Scheme
from ..fused import Fused, Margins

PREPARE, EXTEND, HOLD, STAGE = range(4)  # as in types.h


class Update(NamedTuple):
    """target = base + share * (read - base) + weight * step * the output, or the output itself if there is no base."""

    target: int
    base: int | None = None
    weight: float = 0.0
    read: int | None = None
    share: float = 0.0


class Task(NamedTuple):
    kind: int
    which: int  # the stage, or the field
    arrays: tuple[int | None, ...]  # for each field
    margins: Margins
    at: float  # its time, in steps after the start of the sweep
    extra: int  # the rows of a halo that it covers too
    lag: int
    updates: tuple[tuple[Update, ...], ...] = ()  # of the last stage: for each output


class Roles(NamedTuple):
    """What a run does with each field of the fused formula."""

    fused: Fused
    states: int
    extended: frozenset[int]  # the fields that have modes and margins
    held: frozenset[int]  # the held coefficients that differ from their sources
    steady: frozenset[int]  # the fields that are the same at every step
    passed_on: tuple[int | None, ...]  # for each output of a map: the field of the state that it merely is
    along: int | None  # the formula's axis that the bands move along, if it is no carried one

    def reach(self, margins: Margins) -> int:
        return 0 if self.along is None else max(margins[self.along])


class Planner:
    """It hands out the arrays, and keeps track of which of them hold the state."""

    def __init__(self, roles: Roles, scheme: Scheme) -> None:
        self._roles, self._scheme, self.count = roles, scheme, 0
        self.own: list[int | None] = []  # the array of each field, for those that keep theirs
        for number, field in enumerate(roles.fused.fields):
            if field.role in ("input", "intermediate") or number in roles.held:
                self.own.append(self._new())
            else:
                self.own.append(None)
        self._copies: dict[tuple[str, int], int] = {}
        self.start = tuple(range(roles.states))
        self._pool = list(self.start)  # the arrays that take turns at holding the state
        self._tasks: list[Task] = []
        self._written: dict[int, int] = {}  # by array: the lag of the last task that wrote it
        self._read: dict[int, int] = {}  # and the lag beyond which no task reads it any more

    def setting_up(self, extra: int) -> list[Task]:
        """The tasks that are run once, for all that is steady."""
        self._tasks, self._written, self._read = [], {}, {}
        self._evaluate(self.start, 0.0, extra, (), is_setting_up=True)
        return self._tasks

    def sweep(self, state: tuple[int, ...], steps: int, reach: int) -> tuple[list[Task], tuple[int, ...]]:
        """The tasks, and the arrays of the state after them. Each evaluation uses up `reach` rows of a halo."""
        self._tasks, self._written, self._read = [], {}, {}
        left = steps * len(self._scheme)
        for step in range(steps):
            for evaluation in self._scheme:
                left -= 1
                read = self._arrays_of(evaluation.reads, state)
                updates, following = self._updates(evaluation, state, read)
                self._evaluate(read, step + evaluation.at, left * reach, updates)
                state = following
        return self._tasks, state

    def _new(self) -> int:
        self.count += 1
        return self.count - 1

    def _arrays_of(self, copy: str, state: tuple[int, ...]) -> tuple[int, ...]:
        for field in range(len(state)) if copy != STATE else ():
            if (copy, field) not in self._copies:
                self._copies[copy, field] = self._new()
        return state if copy == STATE else tuple(self._copies[copy, field] for field in range(len(state)))

    def _updates(
        self, evaluation: Evaluation, state: tuple[int, ...], read: tuple[int, ...]
    ) -> tuple[tuple[tuple[Update, ...], ...], tuple[int, ...]]:
        """For each output its updates, and the arrays of the state after them."""
        following, passed_on = state, self._roles.passed_on
        updates: list[list[Update]] = [[] for _ in state]
        for target, base, weight, share in evaluation.sums:
            targets = self._arrays_of(target, state)
            if target == evaluation.reads:
                targets = following = self._next_state(state, is_map=base is None)
            for field, array in enumerate(targets):
                if base is not None:
                    updates[field].append(
                        Update(array, self._arrays_of(base, state)[field], weight, read[field], share)
                    )
                elif passed_on[field] is None:
                    updates[field].append(Update(array))
        return tuple(map(tuple, updates)), following

    def _next_state(self, state: tuple[int, ...], is_map: bool) -> tuple[int, ...]:
        """A field that is read only at its own sample can be overwritten, and one that is passed on keeps its array."""
        roles = self._roles
        passed_on = roles.passed_on if is_map else (None,) * len(state)
        ended = [field for field in range(len(state)) if field not in roles.extended and field not in passed_on]
        spares = [array for array in self._pool if array not in state]
        following = []
        for field, source in enumerate(passed_on):
            if source is not None:
                following.append(state[source])
            elif field in ended or (ended and is_map):
                following.append(state[ended.pop(ended.index(field) if field in ended else 0)])
            elif spares:
                following.append(spares.pop(0))
            else:
                self._pool.append(self._new())
                following.append(self._pool[-1])
        return tuple(following)

    def _evaluate(
        self,
        read: tuple[int, ...],
        at: float,
        extra: int,
        updates: tuple[tuple[Update, ...], ...],
        is_setting_up: bool = False,
    ) -> None:
        roles, fields = self._roles, self._roles.fused.fields
        listed = [*read, *self.own[len(read) :]]
        for number, field in enumerate(fields):
            if field.role == "held" and number not in roles.held:
                listed[number] = listed[field.source]
        arrays, is_made = tuple(listed), set[int]()

        def is_due(*made: int) -> bool:
            return roles.steady.issuperset(made) == is_setting_up

        def add(kind: int, which: int, margins: Margins, lag: int, own: tuple[tuple[Update, ...], ...] = ()) -> None:
            self._tasks.append(Task(kind, which, arrays, margins, at, extra, lag, own))

        def extend(numbers: Iterable[int]) -> None:
            for number in filter(is_due, roles.extended.intersection(numbers)):
                add(EXTEND, number, fields[number].margins, self._lag([], [arrays[number]]))

        add(PREPARE, 0, fields[-1].margins, 0)
        extend(number for number, field in enumerate(fields) if field.role == "input")
        for which, stage in enumerate(roles.fused.stages):
            for number in filter(is_due, roles.held.intersection(stage.reads) - is_made):
                is_made.add(number)
                lag = self._lag([(arrays[fields[number].source], 0)], [arrays[number]])
                add(HOLD, number, fields[number].margins, lag)
            if not is_due(*stage.writes):
                continue
            reads = [(arrays[n], self._reach(fields[n].margins, stage.margins)) for n in stage.reads]
            own = updates if stage is roles.fused.stages[-1] else ()
            each = [update for output in own for update in output]
            reads += [(array, 0) for update in each for array in (update.base, update.read)]
            writes = [*(arrays[n] for n in stage.writes), *(update.target for update in each)]
            add(STAGE, which, stage.margins, self._lag(reads, writes), own)
            extend(stage.writes)

    def _reach(self, of_field: Margins, of_stage: Margins) -> int:
        along = self._roles.along
        return 0 if along is None else max(wide - narrow for wide, narrow in zip(of_field[along], of_stage[along]))

    def _lag(self, reads: Sequence[tuple[int | None, int]], writes: Sequence[int | None]) -> int:
        """The least for a task that reads arrays so far from its rows, and writes others. None stands for no array."""
        waits = [self._written[array] + reach for array, reach in reads if array in self._written]
        waits += [last[array] for last in (self._written, self._read) for array in writes if array in last]
        lag = max(waits, default=0)
        for array, reach in reads:
            if array is not None:
                self._read[array] = max(self._read.get(array, 0), lag + reach)
        self._written |= {array: lag for array in writes if array is not None}
        return lag
