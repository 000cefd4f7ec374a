"""An implicit filter through the whole system of each axis: for uneven grids, very short axes and gaps."""

from functools import partial

import numpy as np

from ..core.arrays import Array, along
from ..core.call import Call
from ..core.threads import thread_count
from ..grid.lines.run import apply_line, in_dense_order
from ..grid.lines.table import Line
from ..grid.terms import Along, TableProduct
from ..native.backends import Backends
from .gaps import along_runs
from .numbers import Compact, Pass
from .on_numpy import combine
from .system import system_for


def system_of(compact: Compact, step: Pass, call: Call, named: tuple[int, ...]) -> Line:
    """`named` are the filtered axes as the caller knows them."""
    scheme, which = compact.schemes[step.scheme], step.axis
    length, scale = call.shape[call.axes[which]], compact.scale(step, call)
    return system_for(scheme, length, call.uneven(which), call.ends[which], scale, named[which])


def terms_of(compact: Compact, call: Call) -> list[TableProduct]:
    def along(step: Pass) -> Along:
        scheme = compact.schemes[step.scheme]
        gain = 0.0 if scheme.order else sum(scheme.rhs) / sum(scheme.lhs)
        return Along(call.axes[step.axis], system_of(compact, step, call, call.axes), gain)

    return [
        TableProduct(output, list(map(along, passes))) for output, passes in compact.products(call.traits.magnitude)
    ]


def run(compact: Compact, a: Array, planes: Array, call: Call, cval: float, backends: Backends) -> None:
    in_dense_order(partial(_run_dense, compact, cval, backends, call.axes), a, planes, call)


def _run_dense(
    compact: Compact, cval: float, backends: Backends, named: tuple[int, ...], a: Array, planes: Array, call: Call
) -> None:
    arrays = compact.arrays(a, planes)
    for step in compact.passes:
        source, target, axis = arrays[step.source], arrays[step.target], call.axes[step.axis]
        result = target if step.combine == "store" and step.source != step.target else np.empty_like(target)
        if call.omits:
            along_runs(compact, step, source, result, call, cval * step.fill, backends, named[step.axis])
        else:
            line = system_of(compact, step, call, named)
            # NumPy applies the few rows of a very short axis to rises, which round less.
            is_short = line.rows < compact.schemes[step.scheme].closed and not call.grid
            library, parts = (
                None if is_short else backends.library_for(call, "lines"),
                thread_count(call.threads, a.size),
            )
            apply_line(line, source, axis, result, library, stream=not call.fresh, parts=parts)
            if cval and line.outside.any():
                result += along(np.where(line.outside != 0, line.outside * cval * step.fill, 0), axis, a.ndim)
        if result is not target:
            combine(step.combine, result, target)
