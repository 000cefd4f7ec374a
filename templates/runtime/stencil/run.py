"""One call of a stencil, on either back end."""

from functools import partial

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import MIXED
from ..core.renormalizing import weighted_mean
from ..core.rounding import store
from ..grid import on_c
from ..grid.result import deliver, through_floats
from ..native.backends import Backends
from ..native.library import Library
from . import ends, on_numpy, own_edges, uneven
from .cancelled import redo_cancelled
from .gaps import run as gaps
from .numbers import Stencil
from .on_arrays import masks


def _engine(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> None:
    if call.grid or call.omits or call.mode == MIXED or stencil.closes_itself(call):
        _in_general(stencil, a, out, call, cval, backends)
        return
    library = backends.library_for(call, "even")
    whole, closing = out.dtype.kind != "f", bool(stencil.closures) and call.mode == "one_sided"
    if whole and (closing or not (library is None or library.can_round_to(out))):
        through_floats(_engine, stencil, a, out, call, cval, backends)
    elif _with_even_engine(stencil, cval, library, a, out, call):
        if whole:  # the NaNs have become 0, and must be seen again
            through_floats(_engine, stencil, a, out, call, cval, backends)
        else:
            redo_cancelled(stencil, a, out if call.traits.stack else out[None], call, cval)


def run(stencil: Stencil, a: Array, out: Array | None, call: Call, backends: Backends) -> Array:
    if not call.renormalizes:
        return deliver(_engine, stencil, a, out, call, backends)
    out = np.empty(a.shape, call.result) if out is None else out
    check_out(out, a.shape)

    def plain(samples: Array, call: Call) -> Array:
        tables = [line for _, lines in uneven.lines_of(stencil, call) for line in lines.values()] if call.grid else []
        if any(line.entries()[0].min() < 0 for line in tables):
            raise ValueError(
                f"nan_policy='renormalize' takes a weighted mean, but on this uneven grid {call.traits.name} has "
                "negative weights; give spacing= to go by the indices"
            )
        return deliver(_engine, stencil, samples, None, call, backends)

    weights = masks(stencil, stencil.scales(call))
    store(out, weighted_mean(plain, a, call, 0 if call.grid else weights[weights > 0].min() / 2))
    return out


def _in_general(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> None:
    if out.dtype.kind != "f":
        through_floats(_in_general, stencil, a, out, call, cval, backends)
        return
    stencil.check_edge_rule(call)
    planes = out if call.traits.stack else out[None]
    if call.omits:
        gaps.run(
            stencil, partial(_with_any_ends, stencil, cval=cval, backends=backends), a, planes, call, cval, backends
        )
    elif _with_any_ends(stencil, a, out, call, cval, backends):
        redo_cancelled(stencil, a, planes, call, cval)


def _with_any_ends(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> bool:
    """Returns whether polynomial closures may have let a NaN through."""
    own = stencil.closes_itself(call)
    if call.grid or own or (call.mode == MIXED and not ends.long_enough(stencil, call)):
        library = backends.library_for(call, "lines")
        even = backends.library_for(call, "even") if own and not call.grid else None
        if not (library and even and own_edges.run(stencil, a, out, call, cval, even, library)):
            uneven.run(stencil, a, out if call.traits.stack else out[None], call, cval, library)
        return False
    library = backends.library_for(call, "even")
    engine = partial(_with_even_engine, stencil, cval, library)
    return (
        ends.with_each_end(engine, stencil, a, out, call, cval)
        if library and call.mode == MIXED
        else engine(a, out, call)
    )


def _with_even_engine(stencil: Stencil, cval: float, library: Library | None, a: Array, out: Array, call: Call) -> bool:
    """Returns whether a result may not be finite."""
    if library is None:
        with np.errstate(all="ignore"):  # as in C, NaN and infinity pass in silence
            spoilt = on_numpy.run(stencil, a, out if call.traits.stack else out[None], call, cval)
    else:
        spoilt = on_c.run(library, 1, a, out, call, cval)
    if stencil.closures and "one_sided" in call.ends[0]:
        _redo_edges(stencil, a, out, call)
    return spoilt


def _redo_edges(stencil: Stencil, a: Array, out: Array, call: Call) -> None:
    """From the closures' weights, which round less than extrapolated samples."""
    lines, results = np.moveaxis(a, call.axes[0], 0), np.moveaxis(out, call.axes[0], 0)
    if len(lines) < max(len(row) for side in stencil.closures for row in side):
        return
    scale = call.per_spacing(stencil.terms[0][1])
    with np.errstate(all="ignore"):
        for inward, rows, mode in zip((1, -1), stencil.closures, call.ends[0]):
            for index, weights in enumerate(rows if mode == "one_sided" else ()):
                products = (w * line.astype(np.float64) for w, line in zip(weights, lines[::inward]) if w)
                results[::inward][index] = scale * sum(products)
