"""The checked arguments of a formula's call. Each input has a Call of its own, which differs in its edges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import space, times
from ..core.arguments import check_names, per_axis
from ..core.arrays import DOUBLE, Array, DType, Shape
from ..core.call import Call, Options, Spacing, Traits
from ..core.checking import check_room_at_walls, checked_call
from ..core.modes import Ends, WallValues, has_walls, resolve_walls
from ..core.walls import WALL_KEYS
from ..grid.conditions import tell_of_too_few
from ..grid.edge_rule import unstable_with
from .numbers import Formula
from .reflecting import with_coefficients_reflected


class FormulaOptions(Options, total=False):
    origin: Spacing


class Setting(NamedTuple):
    calls: tuple[Call, ...]
    origin: tuple[float, ...]  # of the first sample, or on an uneven axis what is added to the positions

    @property
    def call(self) -> Call:
        """For all that the inputs share."""
        return self.calls[0]

    def tell_of_too_few_conditions(self, formula: Formula) -> None:
        for call, field in zip(self.calls, formula.input_fields):
            tell_of_too_few(call, field.orders)


def checked_setting(traits: Traits, formula: Formula, arrays: Sequence[Any], options: Mapping[str, Any]) -> Setting:
    """The arrays may be any library's, or numbers."""
    check_names(
        traits.name, options, [*FormulaOptions.__annotations__, *formula.inputs, *dict(formula.default_parameters)]
    )
    shape, source = common_shape(formula, arrays), common_type(formula, arrays)
    common = {key: value for key, value in options.items() if key != "origin" and value is not None}
    mode = common.get("mode", traits.default_mode)
    modes, cvals = each_mode(mode, formula.inputs), _by_input(common.get("cval"), formula.inputs, "cval", None)
    calls = []
    for field, own_mode, cval in zip(formula.input_fields, modes, cvals):
        own = traits._replace(shortest=tuple(order + 1 for order in field.orders))
        try:
            calls.append(checked_call(own, shape, source, common | {"mode": own_mode, "cval": cval}))
            reach = [max(margin) for margin in field.margins]
            check_room_at_walls(calls[-1], reach, [max(one, field.degree) if one else 0 for one in reach])
        except ValueError as error:
            if not isinstance(mode, Mapping) or field.name not in mode:
                raise
            raise ValueError(f"for {field.name}, {error}") from None
    call = calls[0]
    _check_wraps([one.ends for one in calls], formula.inputs, call.axes)
    if call.result.kind != "f":
        raise TypeError(f"{traits.name} is real, so its result must have a floating-point type, not {call.result}")
    if formula.stable and (call.grid or any(one.omits for one in calls)):
        raise unstable_with(traits.name, "an uneven grid" if call.grid else "gaps")
    if formula.stable and 0 not in shape:
        calls = with_coefficients_reflected(formula, calls)
    origin = per_axis(0.0 if options.get("origin") is None else options["origin"], traits.dims, "origin")
    return Setting(tuple(calls), tuple(a + _as_number(b) for a, b in zip(origin, call.firsts)) or origin)


def _as_number(first: Any) -> float:
    """Times are in seconds, and dates count from the first."""
    kind = "M" if isinstance(first, times.Date) else np.asarray(first).dtype.kind
    return 0.0 if kind == "M" else float(first / times.SECOND if kind == "m" else first)


def is_number(value: Any) -> bool:
    """A number of Python's own, which takes the precision of the arrays beside it."""
    return type(value) in (float, int, bool)


def common_shape(formula: Formula, arrays: Sequence[Any]) -> Shape:
    shapes = [() if is_number(a) else tuple(a.shape) for a in arrays]
    try:
        return space.common_shape(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} has {shape}" for name, shape in zip(formula.inputs, shapes))
        raise ValueError(f"the shapes of the inputs cannot be broadcast together: {listed}") from None


def common_type(formula: Formula, arrays: Sequence[Any]) -> DType:
    types = {name: space.host_type(a.dtype) for name, a in zip(formula.inputs, arrays) if not is_number(a)}
    for name, dtype in types.items():
        if dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, not {dtype}; give a complex field's parts as two inputs")
    return np.result_type(*types.values()) if types else DOUBLE


def is_by_input(mode: Any) -> bool:
    return isinstance(mode, Mapping) and not any(key in WALL_KEYS for key in mode)


def each_mode(mode: Any, inputs: Sequence[str]) -> list[Any]:
    if is_by_input(mode):
        return _by_input(mode, inputs, "mode", "one_sided")
    if len(inputs) > 1 and has_walls(mode):
        raise ValueError(
            f'a formula of several inputs takes walls by name, as in mode={{"{inputs[0]}": {{"value": 0}}}}'
        )
    return [mode] * len(inputs)


def _by_input(value: Any, inputs: Sequence[str], what: str, default: Any) -> list[Any]:
    if not isinstance(value, Mapping):
        return [value] * len(inputs)
    for name in value.keys() - inputs:
        walls = " or the key of a wall" * (what == "mode")
        raise ValueError(f"{what} names {name!r}, which is no input{walls}; the inputs are {', '.join(inputs)}")
    return [default if value.get(name) is None else value[name] for name in inputs]


def read_modes(
    mode: Any, inputs: Sequence[str], dims: int
) -> tuple[tuple[tuple[Ends, ...], ...], tuple[WallValues, ...]]:
    """The ends of each input, and the values of its walls."""
    ends, values = zip(*(resolve_walls(one, dims) for one in each_mode(mode, inputs)))
    _check_wraps(ends, inputs, range(dims))
    return ends, values if any(values) else ()


def _check_wraps(ends: Sequence[Sequence[Ends]], inputs: Sequence[str], axes: Sequence[int]) -> None:
    for axis, pairs in zip(axes, zip(*ends)):
        names = {pair[0] == "wrap": name for pair, name in zip(pairs, inputs)}
        if len(names) > 1:
            raise ValueError(
                f"wrap along axis {axis} holds for every input, but {names[True]} has it and {names[False]} has not; "
                "give it to all"
            )


def positions_along(setting: Setting, which: int, before: int, after: int, ends: Ends) -> Array:
    """Those of the samples, and of so many ghosts."""
    call, origin = setting.call, setting.origin[which]
    if (uneven := call.uneven(which)) is None:
        return origin + np.arange(-before, call.shape[call.axes[which]] + after) * call.spacing[which]
    steps, (first, last) = uneven.extended_steps(before, after, ends), uneven.positions[[0, -1]]
    outside = first - steps[:before][::-1].cumsum()[::-1], last + steps[len(steps) - after :].cumsum()
    return origin + np.concatenate([outside[0], uneven.positions, outside[1]])
