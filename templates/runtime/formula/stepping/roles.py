"""What a run does with each field of a fused formula, and how it divides the rows among sweeps and threads."""

from collections.abc import Mapping
from math import prod
from typing import NamedTuple

from ...core.call import Call
from ...core.modes import extrapolates
from ...core.threads import thread_count
from ...core.walls import Wall
from ..fused import Fused
from ..numbers import Formula
from ..staging import passed_on
from .padding import COORDINATES, Padding, lengths_of
from .tasks import Roles

# Arrays of so many bytes stay in a core's own cache from step to step. For larger ones, a sweep makes as many steps as
# keep the rows between its first task and its last there, or else in the shared cache.
OWN_CACHE, _SHARED_CACHE = 768 << 10, 16 << 20
_MOST_STEPS, _LEAST_STEPS = 16, 4
_LEAST_BAND_BYTES = 32 << 10
_AT_WALLS, _WITHOUT_CONDITION = 1, 2  # as in formula/held.h


def extrapolations(formula: Formula, fused: Fused, calls: Mapping[int, Call]) -> dict[int, list[int]]:
    """For each held coefficient that has any: how its ghosts are extrapolated at the two ends. `calls` is by field."""
    lets = {formula.lets[name].node: field for name, field in fused.lets.items() if field in calls}  # type: ignore[union-attr]
    extended_from, found = formula.extended_from(lets), {}
    for number, field in enumerate(fused.fields):
        ways = [0, 0]
        for source in extended_from[field.node] if field.role == "held" else ():
            for end, mode in enumerate(calls[source].ends[field.axis]):
                if extrapolates(mode):
                    ways[end] |= _AT_WALLS if isinstance(mode, Wall) else _WITHOUT_CONDITION
        if any(ways):
            found[number] = ways
    return found


def roles_of(
    formula: Formula, fused: Fused, calls: Mapping[int, Call], held: frozenset[int], changing: set[int], has_time: bool
) -> Roles:
    """`changing` has the fields whose walls depend on the time."""
    call, states = calls[0], len(formula.outputs)
    steady = set(range(states, len(formula.input_fields))) - changing
    for stage in fused.stages:
        fields = [(number, fused.fields[number]) for number in stage.reads]
        steady |= {number for number, field in fields if field.role == "held" and field.source in steady}
        is_steady = all(number in steady or field.role == "profile" for number, field in fields)
        if is_steady and not has_time and stage is not fused.stages[-1] and changing.isdisjoint(stage.writes):
            steady.update(stage.writes)
    extended = frozenset(number for number in calls if any(map(any, fused.fields[number].margins)))
    has_batch = lengths_of(call)[-1 - len(call.axes)] > 1
    along = None if has_batch or len(call.axes) == 1 else 0
    return Roles(
        fused, states, extended, held, frozenset(steady), passed_on(formula.nodes, formula.stages[-1].targets), along
    )


class Division(NamedTuple):
    along: int  # the coordinate
    strips: list[range]  # the rows of each thread
    steps: int  # in a sweep, at most
    reach: int  # the rows of a halo that each evaluation uses up, or 0 if there are no halos
    halo: int
    band: int  # its rows, or 0 if each task takes all its rows at once
    edge: int  # the rows at each end that ghosts are made of


def division_of(roles: Roles, calls: Mapping[int, Call], degree: int, evaluations: int, arrays: int) -> Division:
    """For a scheme that has so many evaluations in a step, and so many arrays."""
    call, fields = calls[0], roles.fused.fields
    along = COORDINATES - len(call.axes) - (roles.along is None)
    length, reach = lengths_of(call)[along], max(roles.reach(field.margins) for field in fields)
    whole = Division(along, [range(length)], 1, 0, 0, 0, 0)
    wraps = bool(reach) and call.ends[0][0] == "wrap"
    # Round a ring, a ghost has a position of its own, which a row of a halo cannot have.
    if wraps and any(field.role == "profile" and field.axis == 0 and any(field.margins[0]) for field in fields):
        return whole
    samples = [len(mode.places) for one in calls.values() for mode in one.ends[0] if isinstance(mode, Wall)]
    edge = max(reach, degree, *samples) + 1 if reach else 0
    row_bytes = Padding.of(roles.fused, call, along, range(length), 0).row_bytes * arrays
    thinnest = max(edge + reach * evaluations, 1)  # A strip takes its halo from its neighbours alone.
    threads = max(min(thread_count(call.threads, prod(call.shape)), length // thinnest), 1)
    if threads == 1 and (row_bytes * length <= OWN_CACHE or length < edge + thinnest):
        return whole
    band, lag = max(_LEAST_BAND_BYTES * arrays // row_bytes, reach, 2), max(reach * evaluations, 1)
    in_own, in_shared = ((cache // row_bytes - band - 2 * reach) // lag for cache in (OWN_CACHE, _SHARED_CACHE))
    steps = min(in_own if in_own >= _LEAST_STEPS else in_shared, _MOST_STEPS)
    has_halos = bool(reach) and (wraps or threads > 1)
    if has_halos:  # Their rows are worked out twice.
        steps = min(steps, length // threads // (8 * lag))
    steps = max(steps, 1)
    strips = [range(length * n // threads, length * (n + 1) // threads) for n in range(threads)]
    reach = reach if has_halos else 0
    return Division(along, strips, steps, reach, reach * evaluations * steps, band, edge)
