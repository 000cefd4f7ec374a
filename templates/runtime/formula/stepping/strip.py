"""One thread's rows of a run: its arrays, and its sweeps as C takes them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.call import Call
from ...native.library import Library
from ..fused import Fused
from .padding import COORDINATES, Padding
from .roles import OWN_CACHE, Division
from .tasks import EXTEND, HOLD, PREPARE, Task, Update

_FAR = 1 << 60  # a row beyond any other


class Shared(NamedTuple):
    """What the strips of a run have in common."""

    engine: Library
    fused: Fused
    call: Call
    division: Division
    fields: Mapping[str, Any]  # of every fs_time_sweep
    extensions: Mapping[int, dict[str, Any]]  # by field: what its tasks need to extend it
    extrapolations: Mapping[int, list[int]]  # by held field
    has_time: bool


class Sweep(NamedTuple):
    described: Any  # an fs_time_sweep
    bands: int
    kept: list[Any]  # all that it points to


class Strip:
    def __init__(self, shared: Shared, rows: range) -> None:
        self._shared, self.rows = shared, rows
        self.padding = Padding.of(shared.fused, shared.call, shared.division.along, rows, shared.division.halo)
        self._arrays: dict[int, Array] = {}
        self._addresses: dict[int | None, Any] = {None: shared.engine.null}
        self._prepared: list[tuple[Any, dict[int, Any]]] = []
        length, wraps = self.padding.lengths[self.padding.along], shared.call.ends[0][0] == "wrap"
        # Whether the rows go on in a halo, at each end.
        self.halos = [
            bool(shared.division.halo) and (wraps or is_inner) for is_inner in (rows.start, rows.stop < length)
        ]

    def samples(self, number: int, first: int | None = None, stop: int | None = None) -> Array:
        """A view of an array's rows, which are by default the strip's own."""
        first, stop = self.rows.start if first is None else first, self.rows.stop if stop is None else stop
        return self.padding.rows(self._array(number), first, stop)

    def sweep(self, tasks: Sequence[Task], values: Mapping[int, Any], is_banded: bool = True) -> Sweep:
        """`values` has the walls' values of each task that extends a field, by its place in the list."""
        shared, kept, described, evaluation = self._shared, list[Any](), [], -1
        for place, task in enumerate(tasks):
            evaluation += task.kind == PREPARE
            constants, tables = self._room_to_prepare(evaluation if shared.has_time else 0)
            if task.kind == PREPARE and is_banded and not shared.has_time:
                continue
            arrays = [tables.get(field) or self._address(array) for field, array in enumerate(task.arrays)]
            kept += [shared.engine.new("void *[]", arrays), self._updates(task.updates)]
            first, stop = self._rows_of(task)
            fields: dict[str, Any] = {
                "kind": task.kind,
                "which": task.which,
                "lag": task.lag,
                "first": first,
                "stop": stop,
            }
            fields |= {"at": task.at, "constant": constants, "array": kept[-2], "update": kept[-1]}
            if task.kind == EXTEND:
                fields |= shared.extensions[task.which] | {"values": values[place]}
            elif task.kind == HOLD:
                fields["ways"] = shared.extrapolations[task.which]
            described.append(fields)
        fronts = self._fronts(max(task.lag for task in tasks)) if is_banded else [-_FAR, _FAR]
        kept += [shared.engine.new("fs_task[]", described), shared.engine.new("int64_t[]", fronts)]
        fields = {"tasks": len(described), "task": kept[-2], "front": kept[-1]} | self._layout()
        return Sweep(shared.engine.new("fs_time_sweep *", {**shared.fields, **fields}), len(fronts) - 1, kept)

    def _array(self, number: int) -> Array:
        if number not in self._arrays:
            self._arrays[number] = self.padding.allocate(number)
        return self._arrays[number]

    def _address(self, number: int | None) -> Any:
        if number is not None and number not in self._addresses:
            self._addresses[number] = self._shared.engine.address(self._array(number))
        return self._addresses[number]

    def _room_to_prepare(self, evaluation: int) -> tuple[Any, dict[int, Any]]:
        """For its constants, and by field for the table of each profile. A vector may read past a table's end."""
        shared, padding = self._shared, self.padding
        while len(self._prepared) <= evaluation:
            tables = {}
            for number, field in enumerate(shared.fused.fields):
                if field.role == "profile":
                    k = COORDINATES - len(field.margins) + field.axis
                    length = padding.lengths[k] + padding.padded[k] + 2 * padding.before[k] + 16
                    tables[number] = shared.engine.address(np.zeros(length, padding.work))
            self._prepared.append((shared.engine.address(np.zeros(shared.fused.constants + 1, padding.work)), tables))
        return self._prepared[evaluation]

    def _updates(self, outputs: Sequence[Sequence[Update]]) -> Any:
        def described(update: Update) -> dict[str, Any]:
            arrays = {"target": update.target, "base": update.base, "read": update.read if update.share else None}
            return {key: self._address(array) for key, array in arrays.items()} | {
                "weight": update.weight,
                "share": update.share,
            }

        if not outputs:
            return self._shared.engine.null
        listed = [[*map(described, updates), {}, {}][:2] for updates in outputs]
        return self._shared.engine.new("fs_update[]", [update for pair in listed for update in pair])

    def _rows_of(self, task: Task) -> tuple[int, int]:
        which = self.padding.along - (COORDINATES - len(task.margins))
        before, after = task.margins[which] if which >= 0 else (0, 0)
        low, high = (task.extra if has_halo else 0 for has_halo in self.halos)
        return self.rows.start - low - before, self.rows.stop + high + after

    def _fronts(self, most_lag: int) -> list[int]:
        """Where the first task stands between the bands. None stops among the rows that ghosts are made of."""
        division = self._shared.division
        first, last = self.rows.start + division.edge + most_lag, self.rows.stop - division.edge
        return [-_FAR, *(range(first + 1, last, division.band) if division.band else ()), _FAR]

    def _layout(self) -> dict[str, Any]:
        padding = self.padding
        planes = 2 * padding.before[1] + 4  # that a stage of three axes works on at once, in all its arrays
        tile = max(OWN_CACHE // 2 // (planes * padding.padded[-1] * padding.work.itemsize), 8)
        return {
            "along": padding.along,
            "length": padding.lengths,
            "stride": padding.strides,
            "before": padding.before,
            "origin": padding.origin,
            "has_halos": bool(self._shared.division.halo),
            "tile": tile,
        }
