"""The public calls of a formula."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from inspect import Parameter
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..adapters.dispatch import Given, adapter_for, with_mask
from ..core.arrays import Array, as_array
from ..core.caching import Memo, is_constant
from ..core.call import Call, EvolveOptions, backend_setting
from ..core.hints import spelled_out
from ..core.lazy import lazy, no_fork
from ..core.modes import RecentModes
from ..core.warning import warn_caller
from ..kernel import Kernel
from .binding import as_parameter, given_parameters, inputs_in_order, output_axes
from .field_modes import is_by_name, read_modes
from .numbers import Formula
from .setting import FormulaOptions, Setting, checked_setting, is_number

if TYPE_CHECKING:
    from ..grid.evolving import Posed
    from ..grid.newton import Equation
    from ..grid.solving import Solver
    from ..grid.stepping.loop import Run
    from ..grid.stepping.schedule import Schedule
    from .linearising import Linearised


class FormulaKernel(Kernel):
    numbers: Formula
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    default_parameters: tuple[tuple[str, float], ...]

    def __init__(self) -> None:
        super().__init__()
        self._launches = Memo()  # for the calls that C can take as they are, by their options and their layout
        self._inputs, self._defaults = self.numbers.inputs, dict(self.numbers.default_parameters)
        self._names, self._default_values = frozenset((*self._inputs, *self._defaults)), list(self._defaults.values())
        self._read_mode = RecentModes(
            partial(read_modes, inputs=self._inputs, lets=self.numbers.lets, dims=self.traits.dims)
        )
        self._own_mode = self._read_mode(self.traits.default_mode)

    @spelled_out(FormulaOptions, more=True)
    def __call__(self, *inputs: Any, **options: Any) -> Any:
        """Evaluates the formula. The inputs go by position or by name, and the parameters by name."""
        arrays: Sequence[Any] = inputs
        parameters = self._default_values
        if len(inputs) != len(self._inputs) or not self._names.isdisjoint(options):
            arrays, given = self._bound(inputs, options)
            parameters = list(map(as_parameter, given, given.values()))
        out, mode = options.pop("out", None), options.pop("mode", None)
        try:
            ends, values = self._own_mode if mode is None else self._read_mode(mode)
            layouts = [(a.shape, a.strides, a.dtype) if type(a) is np.ndarray else type(a) for a in (*arrays, out)]
            key = backend_setting(), ends, *layouts
            if options:  # Their types count, since 1.0 equals 1 but is no axis.
                key = *key, *options.items(), *map(type, options.values())
            repeat = self._launches.get(key)
        except (TypeError, ValueError):  # An option is a list or an array, or a fault that is raised again below.
            key, repeat = (), None
        if repeat and (result := repeat.run(arrays, parameters, out, values)) is not None:
            return result
        options |= {"out": out, "mode": mode}
        if not all(type(a) is np.ndarray or is_number(a) for a in arrays) or np.ma.isMaskedArray(out):
            return self._dispatch_all(arrays, options | dict(zip(self._defaults, parameters)))
        result, repeat = self._engine.run(self._setting(arrays, options), arrays, parameters, out, self._backends)
        if repeat and key and is_constant(key):
            self._launches.keep(key, repeat, 4096 * len(arrays))
        return result

    @classmethod
    def _arguments(cls) -> list[Parameter]:
        inputs = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in cls.numbers.inputs]
        own = [Parameter(name, Parameter.KEYWORD_ONLY, default=value) for name, value in cls.numbers.default_parameters]
        return [*inputs, *own, *super()._arguments()[1:-1]]

    def jacobian(self, *inputs: Any, by: str | Sequence[str] | None = None, **options: Any) -> Any:
        """The derivative by the inputs that `by` names, as a SciPy sparse matrix of the stacked, flattened arrays.

        By default those are the first inputs, as many as there are outputs.
        """
        names = self._inputs[: self.traits.stack or 1] if by is None else [by] if isinstance(by, str) else list(by)
        if not names or len(set(names)) < len(names) or not set(names) <= set(self._inputs):
            raise ValueError(f"by must name some of the inputs {', '.join(self._inputs)}, each once, not {by!r}")
        linearised = self._explicit(self._linearised(inputs, options))
        linearised.setting.tell_of_too_few_conditions()
        return linearised.derivative(list(map(self._inputs.index, names)))

    def matrix(self, shape: int | Sequence[int], **options: Any) -> Any:
        """The linear part as a SciPy sparse matrix, so that f(u) is matrix @ u + f(0), on flattened arrays of `shape`.

        Inputs that are given by name are coefficients. The formula must be linear in the others.
        """
        linearised, unknowns = self._linear(shape, options)
        return self._explicit(linearised).derivative(unknowns)

    def operator(self, shape: int | Sequence[int], **options: Any) -> Any:
        """The same as a SciPy LinearOperator, which serves compact schemes too."""
        linearised, unknowns = self._linear(shape, options)
        return linearised.algebra.as_operator(linearised.derivative(unknowns))

    @overload
    def solve(self, rhs: Array, *, guess: Any = None, tolerance: float = 1e-10, **options: Any) -> Array: ...
    @overload
    def solve(self, rhs: Any, *, guess: Any = None, tolerance: float = 1e-10, **options: Any) -> Any: ...
    def solve(self, rhs: Any, *, guess: Any = None, tolerance: float = 1e-10, **options: Any) -> Any:
        """The first inputs, as many as there are outputs, for which the formula gives `rhs`. It uses Newton's method.

        The other inputs are given by name. `rhs`, `guess` and the result are stacked as the outputs are.
        """
        with no_fork:
            from ..grid.solving import solve

        return solve(self, self._equation, rhs, guess, tolerance, options, self._inputs[self._state_count("solve") :])

    def solver(self, shape: int | Sequence[int], *, tolerance: float = 1e-10, **options: Any) -> "Solver":
        """`solve` as a function of `rhs`, which keeps its factorisation. The formula must be linear in its unknowns."""
        with no_fork:
            from ..grid.solving import Solver

        self._state_count("solver")
        return Solver(self, self._equation, shape, tolerance, options)

    @spelled_out(EvolveOptions, more=True, scheme="rk4", every=1)
    def evolve(self, *inputs: Any, **options: Any) -> "Run":
        """Steps the first inputs in time, as many as there are outputs. Those are their rates, or their next values."""
        with no_fork:
            from ..grid.evolving import evolve

        schedule = self._schedule(options)
        arrays, given = self._bound(inputs, options)
        return evolve(self, arrays, schedule, options | given)

    def _schedule(self, options: Given) -> "Schedule":
        with no_fork:
            from ..grid.stepping.schedule import read_schedule

        self._state_count("evolve")
        start = 0.0 if "t" in self._inputs else options.pop("t", self._defaults.get("t", 0.0))
        return read_schedule(self.traits.name, options, start, self._names)

    def _posed(self, arrays: Sequence[Any], options: Given) -> "Posed":
        with no_fork:
            from ..grid.evolving import Posed, given_in
            from .stepping.run import fused_steps

        _, given = self._bound(arrays, options)
        numbers, setting = self.numbers, self._setting(arrays, options)
        is_linear = len(self._inputs) == 1 and numbers.is_affine_in(frozenset([0])) and not self.traits.positioned

        def fused(arrays: Sequence[Any], schedule: "Schedule", mode: Any) -> Any:
            parameters = list(map(as_parameter, given, given.values()))
            return fused_steps(numbers, setting, arrays, parameters, schedule, mode, self._backends)

        return Posed(
            list(map(setting.conditions_on, range(self.traits.stack or 1))),
            [*given.values(), *(value for call in setting.calls for value in given_in(call))],
            partial(self, **given) if is_linear and all(map(is_number, given.values())) else None,
            "t" in given,
            fused,
        )

    def _state_count(self, method: str) -> int:
        count = self.traits.stack or 1
        if count > len(self._inputs):
            raise TypeError(
                f"{method} needs an input for each output, but {self.traits.name} has {count} outputs, and only the "
                f"input{'s' if self._inputs[1:] else ''} {', '.join(self._inputs)}"
            )
        return count

    def _equation(self, start: Array, options: Given) -> "Equation":
        from ..grid.conditions import holds_level
        from ..grid.newton import Equation
        from .constants import ignores_constants

        numbers, unknowns = self.numbers, range(self.traits.stack or 1)
        for name in options.keys() & self._inputs[: len(unknowns)]:
            raise TypeError(f"{self.traits.name} is solved for {name}; give a start as guess")

        def fields_of(u: Array) -> Sequence[Array]:
            return list(u) if self.traits.stack else [u]

        at_start = self._linearised(fields_of(start), dict(options))
        setting = at_start.setting
        return Equation(
            tuple(map(setting.conditions_on, unknowns)),
            numbers.is_affine_in(frozenset(unknowns)) and numbers.coefficients.isdisjoint(unknowns),
            tuple(
                not holds_level(setting.calls[n])
                and ignores_constants(setting, n, at_start.inputs, at_start.parameters)
                for n in unknowns
            ),
            lambda u, **changed: self(*fields_of(u), **options | changed).reshape(u.shape),
            lambda u, rough: self._linearised(fields_of(u), dict(options), rough).derivative(unknowns),
        )

    def _linearised(self, inputs: Sequence[Any], options: Given, rough: bool = False) -> "Linearised":
        with no_fork:
            from ..adapters import scipy
            from .linearising import Linearised

        arrays, given = self._bound(inputs, options)
        for key in {"out", "dtype", "nan_policy"} & {key for key, value in options.items() if value is not None}:
            raise TypeError(f"a matrix of {self.traits.name} is for whole arrays of float64, so it takes no {key}")
        if any(getattr(adapter_for(a), "LABELLED", False) for a in arrays):
            raise TypeError("a matrix has no labels, so give the inputs' values, with spacing or grid and origin")
        arrays = [as_array(a, name) for name, a in zip(self._inputs, arrays)]
        setting = self._setting(arrays, options | {"dtype": np.float64})
        if 0 in setting.call.shape:
            raise ValueError(
                f"there must be at least one sample along every axis, but the shape is {setting.call.shape}"
            )
        return Linearised(setting, arrays, [as_parameter(*pair) for pair in given.items()], scipy, rough)

    def _linear(self, shape: Any, options: Given) -> tuple["Linearised", list[int]]:
        unknowns = [n for n, name in enumerate(self._inputs) if name not in options]
        if not unknowns or not self.numbers.is_affine_in(frozenset(unknowns)):
            names = " and ".join(self._inputs[n] for n in unknowns) or "anything that is left"
            raise TypeError(f"{self.traits.name} is not linear in {names}; give coefficients by name, or use jacobian")
        zeros = {self._inputs[n]: np.broadcast_to(0.0, shape) for n in unknowns}
        linearised = self._linearised((), options | zeros)
        linearised.setting.tell_of_too_few_conditions()
        linearised.unbounded = self.numbers.coefficients.intersection(unknowns)
        for n in sorted(linearised.unbounded):
            warn_caller(
                f"{self._inputs[n]} is the k of a div(k*grad(u)), whose bounds on the faces are not linear; this "
                "matrix holds where it is smooth and clear of 0, and jacobian holds everywhere"
            )
        return linearised, unknowns

    def _explicit(self, linearised: "Linearised") -> "Linearised":
        if self.numbers.implicit:
            raise TypeError(
                f"{self.traits.name} has compact schemes, so its matrix is dense; use operator, or stencils"
            )
        return linearised

    def _bound(self, inputs: Sequence[Any], options: Given) -> tuple[Sequence[Any], Given]:
        """The inputs in order, and the value of every parameter. Both are taken out of the options."""
        return inputs_in_order(self.traits.name, self._inputs, inputs, options), given_parameters(
            self._defaults, options
        )

    def _setting(self, arrays: Sequence[Any], options: Given) -> Setting:
        return checked_setting(self.traits, self.numbers, arrays, options)

    def _dispatch_all(self, arrays: Sequence[Any], options: Given) -> Any:
        if adapters := [adapter for adapter in map(adapter_for, arrays) if adapter]:
            arrays = [
                a if is_number(a) or adapter_for(a) else as_array(a, name) for name, a in zip(self._inputs, arrays)
            ]
            return max(adapters, key=lambda adapter: adapter.RANK).apply_to_all(self, arrays, options)
        arrays, out = (
            [a if is_number(a) else as_array(a, name) for name, a in zip(self._inputs, arrays)],
            options.get("out"),
        )
        if not np.ma.isMaskedArray(out):
            return self(*arrays, **options)
        self(*arrays, **options | {"out": np.ma.getdata(out)})
        return with_mask(out, False)

    def _chunking_all(self, arrays: Sequence[Any], options: Given) -> tuple[Call, dict[int, int], Given]:
        """The checked call, how far a sample is felt along each axis, and the options as any window takes them."""
        with no_fork:
            from .layout import felt_within

        setting = self._setting(arrays, {key: value for key, value in options.items() if key not in self._defaults})
        call, placed = setting.call, setting.call.as_options()
        halos = {
            axis: call.shape[axis] if self.numbers.implicit and call.uneven(which) else halo
            for which, (axis, halo) in enumerate(zip(call.axes, felt_within(self.numbers, call)))
        }
        fixed = {key: placed[key] for key in ("axes", "spacing", "grid")} | {
            "origin": setting.origin,
            "dtype": call.result,
        }
        return call, halos, {key: value for key, value in options.items() if key != "axis"} | fixed

    def _with_modes(self, mode: Any, change: Callable[[Any], Any]) -> Any:
        return {name: change(one) for name, one in mode.items()} if is_by_name(mode) else change(mode)

    def _new_axes(self, filtered: Sequence[Hashable]) -> dict[str, list[Any]]:
        return output_axes(self.traits, self.numbers.outputs)

    @lazy
    def _engine(self) -> Any:
        from . import run

        return run

    def _view(self, library: str) -> Any:
        from .view import FormulaView

        return FormulaView(self, library)
