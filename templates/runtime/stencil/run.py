"""One call of a stencil, on either back end."""

from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..grid import on_c
from ..grid.result import deliver, through_floats
from ..native.library import Library
from . import on_numpy
from .cancelled import redo_cancelled
from .numbers import Stencil


def _engine(stencil: Stencil, a: Array, out: Array, call: Call, cval: float, library: Library | None) -> None:
    whole, closing = out.dtype.kind != "f", bool(stencil.closures) and call.mode == "one_sided"
    if whole and (closing or not (library is None or library.can_round_to(out))):
        through_floats(_engine, stencil, a, out, call, cval, library)
        return
    if library is None:
        with np.errstate(all="ignore"):  # as in C, NaN and infinity pass in silence
            spoilt = on_numpy.run(stencil, a, out if call.traits.stack else out[None], call, cval)
    else:
        spoilt = on_c.run(library, 1, a, out, call, cval)
    if spoilt and whole:  # the NaNs have become 0, and must be seen again
        through_floats(_engine, stencil, a, out, call, cval, library)
    elif spoilt:
        redo_cancelled(stencil, a, out if call.traits.stack else out[None], call, cval)
    if closing:
        _redo_edges(stencil, a, out, call)


run = partial(deliver, _engine)


def _redo_edges(stencil: Stencil, a: Array, out: Array, call: Call) -> None:
    """From the closures' weights, which round less than extrapolated samples."""
    lines, results = np.moveaxis(a, call.axes[0], 0), np.moveaxis(out, call.axes[0], 0)
    if len(lines) < max(len(row) for side in stencil.closures for row in side):
        return
    scale = call.per_spacing(stencil.terms[0][1])
    with np.errstate(all="ignore"):
        for inward, rows in zip((1, -1), stencil.closures):
            for index, weights in enumerate(rows):
                products = (w * line.astype(np.float64) for w, line in zip(weights, lines[::inward]) if w)
                results[::inward][index] = scale * sum(products)
