"""The inputs of a formula at points, as its sampler reads them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arguments import out_type, resolve_types
from ..core.arrays import SINGLE, as_array
from ..core.caching import Memo
from ..core.call import Traits
from ..core.checking import checked_call
from ..core.space import common_shape
from ..sampling.prepared import Prepared
from .numbers import PointFormula


def is_masked(a: Any) -> bool:
    return a.masked if isinstance(a, Prepared) else hasattr(a, "_mask") and np.ma.isMaskedArray(a)


def check_real(traits: Traits, types: Sequence[np.dtype]) -> None:
    if any(dtype.kind == "c" for dtype in types):
        raise TypeError(f"{traits.name} is real; give a complex field's parts as two inputs")


def prepared(
    traits: Traits, numbers: PointFormula, arrays: Sequence[Any], options: dict[str, Any], out: Any
) -> tuple[Any, list[Prepared]]:
    """The kernel that is to sample them, which on an uneven grid may be another form of the sampler, and each input."""
    plain = [_plain(a, name, numbers.sampler) for name, a in zip(numbers.inputs, arrays)]
    try:
        shape = common_shape(*(a.shape for a in plain))
    except ValueError:
        listed = ", ".join(f"{name} has {a.shape}" for name, a in zip(numbers.inputs, plain))
        raise ValueError(f"the shapes of the inputs cannot be broadcast together: {listed}") from None
    types = [one.dtype for a, one in zip(arrays, plain) if type(a) not in (bool, int, float)]
    check_real(traits, types)
    kept = [a.call.result for a in plain if isinstance(a, Prepared) and a.call.result.kind == "f"]
    dtype, work = resolve_types(np.result_type(*types, *kept, SINGLE), options.get("dtype"), out_type(out), "f")
    slopes = options.get("slopes")
    if slopes is not None and len(plain) > 1:
        raise TypeError("slopes belong to one input; give each input's to prepare")
    options, sources = {key: value for key, value in options.items() if key != "slopes"} | {"dtype": dtype}, []
    for a in plain:
        if not isinstance(a, Prepared):
            call = checked_call(traits, shape, a.dtype, options)  # Its errors have the formula's name.
            a = np.broadcast_to(a if call.work == work else a.astype(work), shape)
        sampler, call = numbers.sampler._form_for(a, options)
        sources.append(sampler._engine.source_for(sampler.numbers, a, slopes, call))
    if len({_placing(source) for source in sources}) > 1:
        raise ValueError("the inputs must be prepared alike; give each the same shape, type, axes, spacing and mode")
    return sampler, sources


def _plain(a: Any, name: str, sampler: Any) -> Any:
    if isinstance(a, Prepared):
        return _adopted(a, sampler)
    return as_array(a, name)


def _adopted(a: Prepared, sampler: Any) -> Prepared:
    """An array that another kernel has prepared serves too, if that took the same work."""
    if a.fingerprint == sampler.traits.fingerprint or getattr(a, "preparation", None) != sampler.numbers.preparation:
        return a
    return a.for_call(a.call._replace(traits=sampler.traits, mode_named=True, memo=Memo()))


def _placing(source: Prepared) -> str:
    call = source.call
    return repr(
        (
            call.shape,
            call.axes,
            call.spacing,
            hash(call.grid),
            call.firsts,
            call.ends,
            call.cval,
            call.work,
            source.extension,
        )
    )
