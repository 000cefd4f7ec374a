"""One call of an implicit filter, on either back end."""

from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import MIXED, names_in
from ..grid import on_c
from ..grid.result import deliver, through_floats
from ..native.backends import Backends
from . import by_lines, on_numpy
from .numbers import Compact


def _engine(compact: Compact, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> None:
    if call.omits and not _has_gaps(a) and not (np.isnan(cval) and "constant" in names_in(call.ends)):
        call = call._replace(omits=False)
    if out.dtype.kind != "f":  # each pass needs the one before unrounded
        through_floats(_engine, compact, a, out, call, cval, backends)
    elif call.grid or call.omits or call.mode == MIXED:
        planes = out if call.traits.stack else out[None]
        by_lines.run(compact, a, planes, call, cval, backends)
    elif (library := backends.library_for(call, "even")) is None or not compact.suits_plain_c(call):
        with np.errstate(all="ignore"):  # as in C, NaN and infinity pass in silence
            on_numpy.run(compact, a, out if call.traits.stack else out[None], call, cval)
    else:
        on_c.run(library, compact.stages, a, out, call, cval, compact.scratch)


run = partial(deliver, _engine)


def _has_gaps(a: Array) -> bool:
    """A few samples are looked at first, which is mostly enough."""
    return bool(np.isnan(a[(slice(None, None, 16),) * a.ndim].min()) or np.isnan(a.min()))
