"""From a call's options to a checked Call, which is remembered for the next one like it."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import arguments, positions
from .arrays import DOUBLE, SINGLE, DType, Shape
from .caching import Memo, is_constant
from .call import BACKENDS, Call, Options, Traits, carried_shape, scales_fit
from .modes import MODES, NO_WALLS, Ends, WallValues, has_walls, names_in, one_mode, resolve_ends, resolve_walls
from .uneven import Uneven
from .walls import Wall, check_value, each_of, end_name

NAN_POLICIES = ("propagate", "omit", "renormalize")


def checked_call(traits: Traits, shape: Shape, source: DType, options: Mapping[str, Any]) -> Call:
    mode = traits.default_mode if options.get("mode") is None else options["mode"]
    if not has_walls(mode):
        return _without_values(traits, shape, source, options)
    if not traits.wall_degree:
        raise ValueError(f"{traits.name} cannot take a wall: {NO_WALLS}")
    axes = arguments.resolve_axes(traits.name, traits.dims, len(shape), options.get("axis", -1), options.get("axes"))
    ends, values = resolve_walls(mode, traits.dims, axes)
    return with_values(_without_values(traits, shape, source, {**options, "mode": ends}), values, source.kind == "c")


def with_values(call: Call, values: WallValues, is_complex: bool = False) -> Call:
    for axis, pair in zip(call.axes, values):
        for end, value in enumerate(pair):
            try:
                if value is not None and type(value) is not float:
                    each_of(value, functools.partial(check_value, shape=call.shape, axis=axis, is_complex=is_complex))
            except ValueError as error:
                raise ValueError(f"{end_name(axis, end)}: {error}") from None
    return call._replace(wall_values=values)


def _without_values(traits: Traits, shape: Shape, source: DType, options: Mapping[str, Any]) -> Call:
    out = options.get("out")
    if out is not None:
        options = {**options, "out": out.dtype if type(out) is np.ndarray else arguments.out_type(out)}
    if options.get("grid") is not None:
        options = {**options, "grid": positions.grid_key(options["grid"], traits.dims)}
        if is_constant(values := tuple(options.values())):  # such a call keeps its grid, which may be large
            key = traits, shape, source, tuple(options), values, tuple(map(type, values))
            return _on_grids.made(key, lambda: _check(traits, shape, source, **options), _bytes_of_grid)
    try:
        return _remembered(traits, shape, source, **options)
    except TypeError:  # a list or a tensor among the options, or a fault that is raised again below
        pass
    return _check(traits, shape, source, **options)


def _check(traits: Traits, shape: Shape, source: DType, /, **options: Any) -> Call:
    """Here `out` is only its type."""
    arguments.check_names(traits.name, options, Options.__annotations__)
    given, threads, backend = options.get, options.get("threads"), options.get("backend")
    result, work = arguments.resolve_types(source, given("dtype"), given("out"), traits.result_kinds(source))
    axes = arguments.resolve_axes(traits.name, traits.dims, len(shape), given("axis", -1), given("axes"))
    ends = _resolve_ends(traits, given("mode"))
    spacing, grid, firsts = _resolve_grid(traits, shape, axes, ends, given("spacing"), given("grid"))
    names = names_in(ends)
    unfilled = "one_sided" in names and "constant" not in names
    cval = arguments.resolve_cval(given("cval"), unfilled, source, carried_shape(shape, axes))
    arguments.check_cval_is_kept(given("cval"), source if traits.copies and source.kind in "iu" else result)
    policy = arguments.resolve_choice(given("nan_policy"), "propagate", NAN_POLICIES, "nan_policy")
    if policy == "renormalize":
        _check_renormalizing(traits, names)
    if not scales_fit(traits, spacing, grid, SINGLE):
        work = DOUBLE
    if not scales_fit(traits, spacing, grid, DOUBLE):
        raise ValueError(f"the spacing to the power {traits.order} is beyond float64; give it in other units")
    if 0 not in shape:
        _check_lengths(traits, shape, axes, ends)
    call = Call(
        traits=traits,
        shape=shape,
        axes=axes,
        spacing=spacing,
        grid=grid,
        firsts=firsts,
        ends=ends,
        mode=one_mode(ends),
        mode_named=given("mode") is not None,
        cval=cval,
        cval_named=given("cval") is not None,
        omits=policy == "omit" and (source.kind in "fc" or ("constant" in names and bool(np.isnan(cval).any()))),
        renormalizes=policy == "renormalize",
        result=result,
        work=work,
        fresh=given("out") is None,
        threads=None if threads is None else arguments.resolve_count(threads, "threads"),
        backend=None if backend is None else arguments.resolve_choice(backend, "auto", BACKENDS, "backend"),
        memo=Memo(),
    )
    if not any(isinstance(name, Wall) for name in names):
        return call
    if policy != "propagate":
        raise ValueError(
            "walls cannot be used with gaps; fill the gaps, or use a mode that has a name, such as reflect"
        )
    return call._replace(ends=tuple((_placed(call, which, 0), _placed(call, which, 1)) for which in range(len(axes))))


def _placed(call: Call, which: int, end: int) -> str:
    wall, traits, axis = call.ends[which][end], call.traits, call.axes[which]
    if not isinstance(wall, Wall) or 0 in call.shape:
        return wall
    samples = wall.samples_at(traits.wall_degree, traits.reflects_in_walls)
    step, places = call.inward(which, end, max(samples, 1))
    wall = wall.placed(step, places[:samples])
    try:
        if len(wall.places) < samples:
            needed = f"{samples} samples" if wall.orders else "as many samples"
            raise ValueError(
                f"a wall at accuracy {traits.wall_degree} needs {needed}, but there are {call.shape[axis]}"
            )
        wall.rows(1)
    except ValueError as error:
        raise ValueError(f"{end_name(axis, end)}: {error}") from None
    return wall


def check_room_at_walls(call: Call, reach: Sequence[int], margins: Sequence[int]) -> None:
    """Neither end may read past the other, by `reach` at a wall or by `margins` at a one_sided end."""
    for axis, ends, plain, closed in zip(call.axes, call.ends, reach, margins):
        needed = 1 + (closed if "one_sided" in ends else plain)
        if 0 not in call.shape and call.shape[axis] < needed and any(isinstance(end, Wall) for end in ends):
            raise ValueError(
                f"{call.traits.name} needs at least {needed} samples along axis {axis} with this wall, but there are "
                f"{call.shape[axis]}"
            )


@functools.lru_cache(256, typed=True)
def _remembered(traits: Traits, shape: Shape, source: DType, /, **options: Any) -> Call:
    """Programs repeat their calls, and on small arrays the checks would cost more than the filter."""
    if not is_constant(tuple(options.values())):
        raise TypeError("an option may change")
    return _check(traits, shape, source, **options)


_on_grids = Memo()


def _bytes_of_grid(call: Call) -> int:
    return sum(24 * call.shape[axis] for axis in call.axes)  # the key, the positions and the steps


def _check_renormalizing(traits: Traits, modes: set[str]) -> None:
    if not traits.averages:
        advice = "use nan_policy='omit'" if traits.takes_gaps else "fill the gaps"
        raise ValueError(
            f"nan_policy='renormalize' takes a weighted mean, so it needs a plain Gaussian or a stencil for the value "
            f"with no negative weight, which {traits.name} is not; {advice}"
        )
    if "odd" in modes:
        raise ValueError("nan_policy='renormalize' takes a weighted mean, but mode odd has negative weights")


def _resolve_ends(traits: Traits, mode: Any) -> tuple[Ends, ...]:
    if traits.modes == MODES:
        return resolve_ends(traits.default_mode if mode is None else mode, traits.dims)
    name = arguments.resolve_choice(mode, traits.default_mode, traits.modes, "mode")
    return ((name, name),) * traits.dims


def _resolve_grid(
    traits: Traits, shape: Shape, axes: tuple[int, ...], ends: tuple[Ends, ...], spacing: Any, keys: Any
) -> tuple[tuple[float, ...], tuple[Uneven | None, ...], tuple[Any, ...]]:
    if keys is None:
        return arguments.resolve_spacing(spacing, traits.dims), (), ()
    if spacing is not None:
        raise ValueError("give grid or spacing, not both; in grid, a number stands for an even spacing")
    steps, firsts, grid = zip(*(positions.placed_axis(key, axis, shape[axis]) for key, axis in zip(keys, axes)))
    for axis, uneven, (low, _) in zip(axes, grid, ends):
        if uneven and not traits.takes_uneven:
            raise ValueError(uneven.refusal(traits.name, f"axis {axis}", traits.takes_gaps))
        if uneven and low == "wrap":
            raise ValueError(
                f"wrap needs an even axis, since positions do not give the period, but axis {axis} is uneven"
            )
    return steps, grid if any(grid) else (), firsts


def _check_lengths(traits: Traits, shape: Shape, axes: tuple[int, ...], ends: tuple[Ends, ...]) -> None:
    for axis, needed, pair in zip(axes, traits.shortest, ends):
        if shape[axis] < needed and "one_sided" in pair:
            raise ValueError(
                f"{traits.name} needs at least {needed} samples along axis {axis} under mode one_sided, but "
                f"there are {shape[axis]}; the other modes take any length"
            )
