"""One call of a stencil, on either back end."""

from functools import partial

import numpy as np

from ..core.arguments import check_out
from ..core.arrays import Array
from ..core.call import Call
from ..core.renormalizing import weighted_mean
from ..core.rounding import store
from ..grid.launch import Launch, StencilLaunch, layout_of
from ..grid.result import deliver, through_floats
from ..native.backends import Backends
from ..native.library import Library
from . import on_numpy
from .cancelled import redo_cancelled
from .numbers import Stencil
from .terms import terms_of


def run(stencil: Stencil, a: Array, out: Array | None, call: Call, backends: Backends) -> Array:
    if call.renormalizes:
        return _renormalized(stencil, a, out, call, backends)
    return deliver(_engine, stencil, a, out, call, backends)


def launch_for(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> Launch | None:
    """For an input that C can read. None if NumPy is to run, or if the result must be made in floats first."""
    engine, own = backends.libraries_for(call, "stencil", "even")
    if engine is None or own is None or not stencil.holds_walls(call):
        return None

    def choose() -> Launch | None:
        may_cancel = stencil.may_cancel(call) and (a.dtype.kind == "f" or not np.isfinite(cval))
        if out.dtype.kind != "f" and (may_cancel or not Library.can_round_to(out)):
            return None
        afterwards = partial(redo_cancelled, stencil, call, cval) if may_cancel else None
        return StencilLaunch(engine, own, a, out, call, cval, afterwards, stencil.reach)

    return call.memo.made(layout_of(a, out, cval), choose, lambda launch: launch.nbytes if launch else 0)


def _engine(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> None:
    a = Library.readable(a, call.work)
    if launch := launch_for(stencil, a, out, call, cval, backends):
        launch(a, out)
    elif out.dtype.kind != "f" and (call.omits or stencil.may_cancel(call) or backends.library_for(call, "stencil")):
        through_floats(_engine, stencil, a, out, call, cval, backends)
    else:
        with np.errstate(all="ignore"):  # As in C, NaN and infinity pass in silence.
            on_numpy.run(stencil, a, out if call.traits.stack else out[None], call, cval)
            if stencil.may_cancel(call) and not np.isfinite(out.sum()):
                redo_cancelled(stencil, call, cval, a, out)


def _renormalized(stencil: Stencil, a: Array, out: Array | None, call: Call, backends: Backends) -> Array:
    out = np.empty(a.shape, call.result) if out is None else out
    check_out(out, a.shape)

    def plain(samples: Array, call: Call) -> Array:
        for term in terms_of(stencil, call) if call.grid else ():
            if term.scale < 0 or any(table.line.entries()[0].min() < 0 for table in term.tables):
                raise ValueError(
                    f"nan_policy='renormalize' takes a weighted mean, but on this uneven grid {call.traits.name} has "
                    "negative weights; give spacing= to go by the indices"
                )
        return deliver(_engine, stencil, samples, None, call, backends)

    # No product has a negative weight, so the weights of the good samples add up to 0 only if there are none.
    store(out, weighted_mean(plain, a, call))
    return out
