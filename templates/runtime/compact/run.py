"""One call of an implicit filter, on either back end."""

from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.call import Call
from ..core.modes import names_in
from ..grid.launch import CompactLaunch, Launch, layout_of
from ..grid.result import deliver, through_floats
from ..native.backends import Backends
from ..native.library import Library
from . import by_lines, on_numpy
from .numbers import Compact


def launch_for(compact: Compact, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> Launch | None:
    """For an input that C can read. None unless C's windows can fill `out`."""
    if out.dtype.kind != "f" or call.omits or not compact.suits_windows(call):
        return None
    if (library := backends.library_for(call, "even")) is None:
        return None
    choose = partial(CompactLaunch, library, a, out, call, cval, compact.stages, compact.scratch)
    return call.memo.made(layout_of(a, out, cval), choose)


def _engine(compact: Compact, a: Array, out: Array, call: Call, cval: float, backends: Backends) -> None:
    if call.omits and not _has_gaps(a) and not (np.isnan(cval) and "constant" in names_in(call.ends)):
        call = call._replace(omits=False)
    a, planes = Library.readable(a, call.work), out if call.traits.stack else out[None]
    if launch := launch_for(compact, a, out, call, cval, backends):
        launch(a, out)
    elif out.dtype.kind != "f":  # Each pass needs the one before unrounded.
        through_floats(_engine, compact, a, out, call, cval, backends)
    else:
        with np.errstate(all="ignore"):  # As in C, NaN and infinity pass in silence.
            if call.omits or not compact.suits_windows(call):
                by_lines.run(compact, a, planes, call, cval, backends)
            else:
                on_numpy.run(compact, a, planes, call, cval)


run = partial(deliver, _engine)


def _has_gaps(a: Array) -> bool:
    """A few samples are looked at first, which is mostly enough."""
    return bool(np.isnan(a[(slice(None, None, 16),) * a.ndim].min()) or np.isnan(a.min()))
