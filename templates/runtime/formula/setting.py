"""The checked arguments of a formula's call. Each input has a Call of its own, which differs in its edges."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core import space, times
from ..core.arguments import check_names, per_axis
from ..core.arrays import DOUBLE, Array, DType, Shape
from ..core.caching import Memo
from ..core.call import Call, Options, Spacing, Traits
from ..core.checking import check_room_at_walls, checked_call
from ..core.modes import Ends
from ..grid.conditions import Conditions, tell_of_too_few
from ..grid.edge_rule import unstable_with
from .field_modes import by_name, check_wraps, each_mode, is_by_name
from .lets import with_extended
from .numbers import Formula
from .reflecting import with_coefficients_reflected
from .staging import needed_by


class FormulaOptions(Options, total=False):
    origin: Spacing


class Setting(NamedTuple):
    formula: Formula  # with the lets that this call extends
    calls: tuple[Call, ...]  # for each of its fields
    origin: tuple[float, ...]  # of the first sample, or on an uneven axis what is added to the positions

    @property
    def call(self) -> Call:
        """For all that the inputs share."""
        return self.calls[0]

    def conditions_on(self, index: int) -> Conditions:
        """Those of an input, and of the lets that are made of its derivatives."""
        formula, lets = self.formula, []
        inputs = formula.leaves("input") if formula.let_fields else []
        for op, args, field in formula.nodes if formula.let_fields else ():
            parts = needed_by(formula.nodes, args) if op == "extended" else []
            if any(formula.nodes[n].op == "filter" and index in inputs[n] for n in parts):
                lets.append(Conditions(self.calls[field], formula.fields[field].orders))
        is_named = len(formula.input_fields) > 1 or bool(formula.let_fields)
        own = formula.fields[index]
        return Conditions(self.calls[index], own.orders, own.name if is_named else "", tuple(lets))

    def tell_of_too_few_conditions(self) -> None:
        for index, field in enumerate(self.formula.input_fields):
            if max(field.orders) > 2:
                tell_of_too_few(self.conditions_on(index))


_with_lets = Memo()


def checked_setting(traits: Traits, formula: Formula, arrays: Sequence[Any], options: Mapping[str, Any]) -> Setting:
    """The arrays may be any library's, or numbers."""
    check_names(
        traits.name, options, [*FormulaOptions.__annotations__, *formula.inputs, *dict(formula.default_parameters)]
    )
    shape, source = common_shape(formula, arrays), common_type(formula, arrays)
    common = {key: value for key, value in options.items() if key != "origin" and value is not None}
    mode = common.get("mode", traits.default_mode)
    modes = each_mode(mode, formula.inputs, formula.lets)
    cvals = by_name(common.get("cval"), list(modes), "cval")
    if lets := tuple(modes)[len(formula.input_fields) :]:
        formula = _with_lets.made((traits.fingerprint, lets), partial(with_extended, formula, lets), lambda _: 0)
    calls = []
    for field in formula.fields:
        own, own_mode = traits._replace(shortest=tuple(order + 1 for order in field.orders)), modes[field.name]
        try:
            call = checked_call(own, shape, source, common | {"mode": own_mode, "cval": cvals[field.name]})
            reach = [max(margin) for margin in field.margins]
            check_room_at_walls(call, reach, [max(one, field.degree) if one else 0 for one in reach])
        except ValueError as error:
            if not isinstance(mode, Mapping) or field.name not in mode:
                raise
            raise ValueError(f"for {field.name}, {error}") from None
        is_named = "mode" in common and (not is_by_name(mode) or mode.get(field.name) is not None)
        calls.append(call if is_named else call._replace(mode_named=False))
    call = calls[0]
    check_wraps([one.ends for one in calls], list(modes), call.axes)
    if call.result.kind != "f":
        raise TypeError(f"{traits.name} is real, so its result must have a floating-point type, not {call.result}")
    if formula.stable and (call.grid or any(one.omits for one in calls)):
        raise unstable_with(traits.name, "an uneven grid" if call.grid else "gaps")
    if formula.stable and 0 not in shape:
        calls = with_coefficients_reflected(formula, calls)
    origin = per_axis(0.0 if options.get("origin") is None else options["origin"], traits.dims, "origin")
    return Setting(formula, tuple(calls), tuple(a + position_of(b) for a, b in zip(origin, call.firsts)) or origin)


def position_of(first: Any) -> float:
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


def positions_along(setting: Setting, which: int, before: int, after: int, ends: Ends) -> Array:
    """Those of the samples, and of so many ghosts."""
    call, origin = setting.call, setting.origin[which]
    if (uneven := call.uneven(which)) is None:
        return origin + np.arange(-before, call.shape[call.axes[which]] + after) * call.spacing[which]
    steps, (first, last) = uneven.extended_steps(before, after, ends), uneven.positions[[0, -1]]
    outside = first - steps[:before][::-1].cumsum()[::-1], last + steps[len(steps) - after :].cumsum()
    return origin + np.concatenate([outside[0], uneven.positions, outside[1]])
