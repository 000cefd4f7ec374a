"""Makes a run's steps in C. Each thread has a strip of rows, and the strips renew their halos between sweeps."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, cut
from ...core.call import Call
from ...core.checking import with_values
from ...core.modes import WallValues, all_values, resolve_walls
from ...core.pacing import Pace
from ...core.schemes import SCHEMES
from ...core.threads import run_parts
from ...grid.launch import grid_fields
from ...grid.stepping.schedule import Schedule, at_time, depends_on_time
from ...grid.walls_in_c import ValuesInC, rows_in_c
from ...native.backends import Backends
from ...native.library import Library
from ..field_modes import each_mode
from ..fused import Fused
from ..numbers import Formula
from ..run import can_fuse
from ..setting import Setting
from .padding import as_given, in_coordinates, lengths_of
from .roles import division_of, extrapolations, roles_of
from .strip import Shared, Strip, Sweep
from .tasks import EXTEND, Planner, Task

_MOST_PERIOD = 12  # of the steps after which the state is back in the same arrays
_BETWEEN_CHECKS = 240  # steps, which most sweeps divide


def fused_steps(
    formula: Formula,
    setting: Setting,
    arrays: Sequence[Any],
    parameters: Sequence[float],
    schedule: Schedule,
    mode: Any,
    backends: Backends,
) -> "FusedSteps | None":
    """It is None if the plain loop must serve."""
    fused, lets = formula.fused, [field.name for field in setting.formula.let_fields]
    if fused is None or not can_fuse(setting) or not set(lets) <= fused.lets.keys():
        return None
    engine, own = backends.libraries_for(setting.call, "steps", "stepping")
    if engine is None or own is None:
        return None
    numbers = [*range(len(formula.input_fields)), *(fused.lets[name] for name in lets)]
    modes = each_mode(mode, formula.inputs, formula.lets) if depends_on_time(mode) else {}
    fields = {
        number: _Field(call, field.degree, modes[field.name] if depends_on_time(modes.get(field.name)) else None)
        for number, call, field in zip(numbers, setting.calls, setting.formula.fields)
    }
    if not all(_values_in_c(engine, call, call.wall_values).is_usable for call in setting.calls):
        return None
    common = {"formula": own.function("_stepping")(), "position": setting.origin, "spacing": setting.call.spacing}
    return FusedSteps(engine, common, formula, fused, fields, arrays, parameters, schedule.scheme)


class _Field(NamedTuple):
    """One that has a mode."""

    call: Call
    degree: int
    timed_mode: Any  # if some wall's value is a function of the time


class _Planned(NamedTuple):
    steps: int
    sweeps: list[Sweep]  # for each strip
    following: tuple[int, ...]  # the arrays of the state after it
    timed: list[tuple[_Field, float, ValuesInC]]  # the walls' values that must be set before it, each for its time
    kept: Any


def _values_in_c(engine: Library, call: Call, values: WallValues) -> ValuesInC:
    room = ValuesInC(engine, [call], [values])
    if room.is_usable:
        room.fill(all_values(values))
    return room


class FusedSteps:
    between_checks = _BETWEEN_CHECKS

    def __init__(
        self,
        engine: Library,
        common: dict[str, Any],
        formula: Formula,
        fused: Fused,
        fields: Mapping[int, _Field],
        arrays: Sequence[Any],
        parameters: Sequence[float],
        scheme: str,
    ) -> None:
        """`common` has some members of an fs_time_sweep, and `fields` is by their numbers in the fused formula."""
        self._engine, self._fields, self._call = engine, fields, fields[0].call
        self._run_in_c, self._evaluations = engine.function("_steps"), len(SCHEMES[scheme])
        calls, names = {number: field.call for number, field in fields.items()}, list(dict(formula.default_parameters))
        held, timed = extrapolations(formula, fused, calls), {n for n, field in fields.items() if field.timed_mode}
        roles = roles_of(formula, fused, calls, frozenset(held), timed, "t" in names)
        self._planner = planner = Planner(roles, SCHEMES[scheme])
        self._state, self._period = planner.start, self._period_of(planner)
        degree = max(field.degree for field in fields.values())
        self._division = division = division_of(roles, calls, degree, self._evaluations, planner.count)
        self._kept = [rows_in_c(engine, calls[n], fused.fields[n].margins) for n in fields]
        extensions = {n: self._extension(field, rows) for (n, field), rows in zip(fields.items(), self._kept)}
        self._parameters = engine.new("double[]", [*parameters, 0.0])
        common |= {
            "parameter": self._parameters,
            "parameters": len(names),
            "time": names.index("t") if "t" in names else -1,
        }
        shared = Shared(engine, fused, self._call, division, common, extensions, held, "t" in names)
        self._strips = [Strip(shared, rows) for rows in division.strips]
        self._plans: dict[tuple[tuple[int, ...], int], _Planned] = {}
        self._pace = Pace(1 << 21)
        self._load(arrays)

    def advance(self, start: float, steps: range, length: float) -> None:
        n, division = steps.start, self._division
        # Where nothing is to be done between them, C repeats a sweep that leaves the state in the same arrays.
        may_repeat = not division.band and not any(field.timed_mode for field in self._fields.values())
        while n < steps.stop:
            plan = self._plan(min(division.steps if division.band else self._period, steps.stop - n))
            repeats = (steps.stop - n) // plan.steps if may_repeat and plan.following == self._state else 1
            for field, at, room in plan.timed:
                self._set_values(field, start + (n + at) * length, room)
            self._renew_halos(self._state)
            self._run(plan, start, n, length, repeats)
            self._state, n = plan.following, n + repeats * plan.steps

    def pieces(self) -> list[Array]:
        return [strip.samples(array) for strip in self._strips for array in self._state]

    def state(self) -> Array:
        call, along = self._call, self._division.along
        fields = np.empty((len(self._state), *lengths_of(call)), call.work)
        for field, array in zip(fields, self._state):
            for strip in self._strips:
                cut(field, along, strip.rows.start, strip.rows.stop)[...] = strip.samples(array)
        return np.ascontiguousarray(as_given(fields, call)).reshape(call.traits.stacked(call.shape))

    @staticmethod
    def _period_of(planner: Planner) -> int:
        """By then the planner has handed out all its arrays."""
        seen = [planner.start]
        while len(seen) <= _MOST_PERIOD:
            _, following = planner.sweep(seen[-1], 1, 0)
            if following in seen:
                return len(seen) - seen.index(following)
            seen.append(following)
        return _MOST_PERIOD

    def _extension(self, field: _Field, rows: Any) -> dict[str, Any]:
        like = np.broadcast_to(np.zeros((), self._call.work), self._call.shape)
        call = field.call._replace(traits=field.call.traits._replace(stack=0))
        grid = self._engine.new("fs_grid *", grid_fields(like, like, call, call.cval.real) | {"wall": rows})
        return {"grid": grid, "degree": field.degree}

    def _load(self, arrays: Sequence[Any]) -> None:
        """Copies the inputs in, and works out all that is steady."""
        division = self._division
        for number, a in enumerate(arrays):
            whole = in_coordinates(a, self._call)
            for strip in self._strips:
                strip.samples(number)[...] = cut(whole, division.along, strip.rows.start, strip.rows.stop)
        self._renew_halos(range(len(self._state), len(arrays)))
        tasks = self._planner.setting_up(division.halo - division.reach)
        self._run(self._described(tasks, 0, self._state, is_banded=False), 0.0, 0, 0.0, 1)

    def _plan(self, steps: int) -> _Planned:
        key = self._state, steps
        if key not in self._plans:
            tasks, following = self._planner.sweep(self._state, steps, self._division.reach)
            self._plans[key] = self._described(tasks, steps, following)
        return self._plans[key]

    def _described(self, tasks: list[Task], steps: int, following: tuple[int, ...], is_banded: bool = True) -> _Planned:
        rooms: dict[tuple[int, float], ValuesInC] = {}  # by the field, and the time if that matters
        values = {}
        for place, task in enumerate(tasks):
            if task.kind == EXTEND:
                field = self._fields[task.which]
                key = task.which, task.at if field.timed_mode else 0.0
                if key not in rooms:
                    rooms[key] = _values_in_c(self._engine, field.call, field.call.wall_values)
                values[place] = rooms[key].described
        timed = [(self._fields[n], at, room) for (n, at), room in rooms.items() if self._fields[n].timed_mode]
        return _Planned(
            steps, [strip.sweep(tasks, values, is_banded) for strip in self._strips], following, timed, rooms
        )

    def _set_values(self, field: _Field, time: float, room: ValuesInC) -> None:
        _, values = resolve_walls(at_time(field.timed_mode, time), len(self._call.axes), self._call.axes)
        listed = all_values(with_values(field.call, values).wall_values)
        if list(map(np.shape, listed)) != list(map(np.shape, all_values(field.call.wall_values))):
            raise ValueError(f"a wall's function must give values of one shape, but at the time {time:g} it changed")
        room.fill(listed)

    def _renew_halos(self, arrays: Sequence[int]) -> None:
        strips, halo = self._strips, self._division.halo
        for number, strip in enumerate(strips if halo else ()):
            below, above = strips[number - 1], strips[(number + 1) % len(strips)]
            first, stop = strip.rows.start, strip.rows.stop
            for array in arrays:
                if strip.halos[0]:
                    strip.samples(array, first - halo, first)[...] = below.samples(array, below.rows.stop - halo)
                if strip.halos[1]:
                    strip.samples(array, stop, stop + halo)[...] = above.samples(array, None, above.rows.start + halo)

    def _run(self, plan: _Planned, start: float, first: int, length: float, repeats: int) -> None:
        """Runs a sweep in pieces, which are some of its repeats, or else some of its bands."""
        bands = max(sweep.bands for sweep in plan.sweeps)
        work = prod(self._call.shape) * max(plan.steps, 1) * self._evaluations // bands

        def run_strip(some_repeats: range, some_bands: range, part: int, parts: int) -> int:
            sweep = plan.sweeps[part]
            when = start, length, first + some_repeats.start * plan.steps, plan.steps, len(some_repeats)
            return self._run_in_c(sweep.described, *when, some_bands.start, min(some_bands.stop, sweep.bands))

        for piece in self._pace.pieces(repeats * bands, work):
            pieces = (piece, range(1)) if bands == 1 else (range(1), piece)
            Library.check(run_parts(run_strip, len(plan.sweeps), *pieces))
