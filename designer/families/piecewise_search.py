"""The problems that a piecewise spec poses, and the smallest radius and degree at which they have solutions."""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from flint import fmpq

from ..algebra import minimax
from ..algebra.problem import Problem
from ..algebra.support import Support
from ..errors import InfeasibleError, Remedy, SpecError
from ..spec import limits
from ..spec.operator import Orders
from ..spec.piecewise import PiecewiseSpec
from . import tolerance
from .conditions import conflict_in
from .constrained import constrained

# A kernel to design: its derivative (of one axis, if separable), and the Taylor order that it must have.
Need = tuple[Orders, int]
Problems = dict[Need, Problem]

# Failed attempts cost time too, so a search for advice stops at this many unknowns.
_ADVICE_UNKNOWNS = 1500
# Beyond this many, the highest degree is tried before each of the others is.
_QUICK_UNKNOWNS = 1000


def taylor_order(spec: PiecewiseSpec, order: int) -> int:
    return spec.taylor_order if spec.taylor_order is not None else (spec.accuracy or 2) + order - 1


def pointwise_isotropy(asked: int) -> int:
    """The order that must hold at every position.

    The odd term just below an even order is left alone. Symmetry makes its mean over the cell zero, as it makes the
    term itself zero in a mask, and removing it everywhere would take a wider kernel.
    """
    return asked - 1 + asked % 2


def needs_of(spec: PiecewiseSpec, orders: Orders) -> list[Need]:
    """The kernels behind one partial derivative: one for each of the spec's axes if separable."""
    if spec.from_value_kernel:
        value = (0,) * (1 if spec.is_separable else len(orders)), taylor_order(spec, spec.operator.order)
        return [value] * (len(spec.posed_axes) if spec.is_separable else 1)
    total = taylor_order(spec, sum(orders))
    if not spec.is_separable:
        return [(tuple(sorted(orders)), total)]
    if spec.has_orders_by_axis:
        return [((orders[axis],), total) for axis in spec.posed_axes]
    # A factor need not be exact for the degrees that the other factors differentiate away.
    return [((orders[axis],), total - (sum(orders) - orders[axis])) for axis in spec.posed_axes]


def pose(spec: PiecewiseSpec, cells: int, degree: int) -> Problems:
    total_degree = None if spec.total_degree is False else degree if spec.total_degree is True else spec.total_degree
    if total_degree is not None:
        total_degree = degree if spec.degree is None else total_degree
        degree = min(degree, total_degree)
    continuity = spec.continuity
    if spec.from_value_kernel:
        highest = max(spec.operator.axis_orders[axis] for axis in spec.posed_axes)
        continuity = max(continuity, highest - 1)  # else a derivative would have impulses
    problems = {
        (orders, order): Problem(
            (Support.of_cells(cells, degree),) * len(orders),
            (orders,),
            order,
            continuity,
            spec.isotropy and pointwise_isotropy(spec.isotropy),
            spec.angles if spec.isotropy else None,
            total_degree if len(orders) > 1 else None,
            interpolating=spec.interpolating and not any(orders),
            prefiltered=spec.prefilter,
            isotropic_sum=spec.operator.name == "laplacian" and bool(spec.isotropy) and any(orders),
        )
        for partial in spec.operator.partials
        for orders, order in needs_of(spec, partial)
    }
    return {need: constrained(each, spec, each.order == spec.constrained_order) for need, each in problems.items()}


def smallest(spec: PiecewiseSpec) -> Problems:
    """The problems at the spec's radius and degree, or at the smallest that work where it leaves them out."""
    cells = None if spec.radius is None else int(2 * spec.radius)
    degree = spec.degree if spec.degree is not None or isinstance(spec.total_degree, bool) else spec.total_degree
    if cells is not None and degree is not None and (size := _size(pose(spec, cells, degree))) > limits.UNKNOWNS:
        raise SpecError(f"the design has {size} unknowns after continuity; the limit is {limits.UNKNOWNS}", "radius")
    if found := _search(spec, cells, degree, limits.UNKNOWNS):
        return found
    setting = [f"radius {spec.radius}"] * (cells is not None) + [f"degree {degree}"] * (degree is not None)
    asked = f"continuity {spec.continuity} and Taylor order {taylor_order(spec, spec.operator.order)}"
    asked += " and interpolates" * spec.interpolating + (f", with isotropy {spec.isotropy}" if spec.isotropy else "")
    asked += " and meets the constraints" * bool(spec.constraints)
    key = "degree" if spec.degree is not None else "radius" if cells else "accuracy"
    key = "constraints" if spec.constraints else key
    # Of the sizes that were tried, the largest shows which conditions no size can reconcile.
    widest = pose(spec, cells or 2 * limits.RADIUS, limits.DEGREE if degree is None else degree).values()
    for fault in filter(None, (getattr(problem, "fault", None) for problem in widest)):
        raise fault

    def conflict() -> list[str]:
        return next(filter(None, (conflict_in(p) for p in widest if p.unknowns <= _ADVICE_UNKNOWNS)), [])

    if not setting:
        raise InfeasibleError(
            f"no kernel within the size limits has {asked}" + "; ask for less" * (not spec.constraints), key
        ).because(conflict)
    error = InfeasibleError(f"no kernel of {' and '.join(setting)} has {asked}", key)
    raise error.because(conflict).trying(lambda: _remedies(spec, cells, degree))


def within_tolerance(spec: PiecewiseSpec) -> Problems:
    """The least radius, and then the least degree, that meet the tolerance."""
    band, allowed = float(spec.band or 0), tolerance.share(spec, spec.operator.dims)

    def error_of(problems: Problems, hopeless: float) -> float:
        return max(minimax.fit_kernel(problem, band, hopeless).worst for problem in problems.values())

    def candidates() -> Iterator[Problems]:
        support = next(iter(smallest(spec).values())).supports[0]
        counts = range(len(support.anchors), 1 + (len(support.anchors) if spec.radius else 2 * limits.RADIUS))
        for cells in counts:
            highest = spec.degree if spec.degree is not None else min(cells + spec.continuity + 2, limits.DEGREE)
            highest = max(highest, support.degree or 0)
            best = pose(spec, cells, highest)
            # A higher degree only adds solutions, so the highest tells whether this radius is worth trying.
            if spec.degree is None and _all_work(best) and error_of(best, allowed) <= allowed:
                yield from filter(_all_work, (pose(spec, cells, degree) for degree in range(highest)))
            if _all_work(best):
                yield best

    widths = f"radius {spec.radius or limits.RADIUS}" + (
        f" and degree {spec.degree}" if spec.degree is not None else ""
    )
    return tolerance.cheapest(spec, spec.operator.dims, candidates(), error_of, widths)


def _remedies(spec: PiecewiseSpec, cells: int | None, degree: int | None) -> Iterator[list[Remedy]]:
    loose = spec if isinstance(spec.total_degree, bool) else spec.model_copy(update={"total_degree": True})
    wider = _search(spec, None, degree, _ADVICE_UNKNOWNS) if cells else None
    higher = _search(loose, cells, None, _ADVICE_UNKNOWNS) if degree is not None else None
    both = None if wider or higher or not cells or degree is None else _search(loose, None, None, _ADVICE_UNKNOWNS)
    # The keys that hold the degree in this spec.
    degree_keys = ["degree"] * (spec.degree is not None) + ["total_degree"] * (not isinstance(spec.total_degree, bool))
    for found, keys in ((higher, degree_keys), (wider, ["radius"]), (both, ["radius", *degree_keys])):
        if found:
            support = next(iter(found.values())).supports[0]
            values = {
                key: sympy.Rational(len(support.anchors), 2) if key == "radius" else support.degree for key in keys
            }
            yield [Remedy(" with ".join(f"{key} {float(value or 0):g}" for key, value in values.items()), values)]


def _search(spec: PiecewiseSpec, cells: int | None, degree: int | None, most_unknowns: int) -> Problems | None:
    for count in [cells] if cells else range(1, 2 * limits.RADIUS + 1):
        # A higher degree only adds solutions, so the highest tells whether this radius is worth trying.
        if not all(map(_might_work, pose(spec, count, limits.DEGREE if degree is None else degree).values())):
            continue
        degrees = range(limits.DEGREE + 1) if degree is None else [degree]
        allowed = [each for power in degrees if _size(each := pose(spec, count, power)) <= most_unknowns]
        for problems in allowed:
            if _size(problems) > _QUICK_UNKNOWNS and not _all_work(allowed[-1]):
                break
            if _all_work(problems):
                return problems
    return None


def _all_work(problems: Problems) -> bool:
    return all(_might_work(problem) and _slice_works(problem) and problem.feasible for problem in problems.values())


def _size(problems: Problems) -> int:
    return max(problem.size for problem in problems.values())


def _slice_works(problem: Problem) -> bool:
    """Integrated over an axis that it does not differentiate, a 3-D kernel is a 2-D one with the same properties."""
    if problem.dims < 3 or problem.operator[0][0] or problem.interpolating or problem.isotropic_sum:
        return True
    return replace(problem, supports=problem.supports[1:], operator=(problem.operator[0][1:],)).feasible


def _might_work(problem: Problem) -> bool:
    """Conditions that are necessary, and much cheaper than a problem in 2-D or 3-D."""
    cells = len(problem.supports[0].anchors)
    if problem.taylor_order >= cells:
        return False
    if problem.dims == 1:
        return problem.feasible
    # Integrated over the other axes, the kernel is a 1-D one.
    orders = problem.operator[0]
    if max(orders) == sum(orders):
        line = Problem(problem.supports[:1], ((sum(orders),),), problem.taylor_order, problem.continuity)
        if not line.feasible:
            return False
    # At any one position the weights are a mask; at a knot, a continuous kernel reaches one sample fewer.
    anchors = problem.supports[0].anchors
    at_knot = Support.of_offsets(anchors[problem.continuity >= 0 :])
    elsewhere = [Support.of_offsets(a - fmpq(1, prime) for a in anchors) for prime in (7, 11, 13)[: problem.dims]]
    pointwise = replace(problem, continuity=-1, total_degree=None, interpolating=False, isotropic_sum=False)
    if problem.isotropic_sum:
        pointwise = replace(pointwise, isotropy=None)
    masks = ((at_knot,) * problem.dims, tuple(elsewhere))
    return bool(at_knot.anchors) and all(
        cells**problem.dims > 400 or replace(pointwise, supports=m).feasible for m in masks
    )
