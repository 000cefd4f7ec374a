"""Whether the boundary conditions suit an operator. One of order 2q along an axis needs q at each end.

With too few, extrapolation invents the rest, and the answer is plausible and wrong.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..core.caching import Memo
from ..core.call import Call, backend_setting
from ..core.walls import Wall, end_name
from ..core.warning import warn_caller

_told = Memo()


class Conditions(NamedTuple):
    """Those on one field."""

    call: Call
    orders: tuple[int, ...]  # of its highest derivative along each axis
    name: str = ""  # if `mode` must name it
    lets: tuple["Conditions", ...] = ()  # that are made of its derivatives, and have modes

    def count_at(self, which: int, end: int) -> int:
        """A mode that copies samples or gives the ghosts states all that are needed, up to the next let."""
        lets = [let for let in self.lets if let.orders[which]]
        mode, order = self.call.ends[which][end], self.orders[which]
        if mode in ("one_sided", "odd") or not order:  # These only continue the samples.
            own = 0
        elif isinstance(mode, Wall) and mode.places:
            own = len(mode.conditions)
        else:
            own = _half_up(order - max((let.orders[which] for let in lets), default=0))
        return own + sum(let.count_at(which, end) for let in lets)

    def example(self, *conditions: str) -> str:
        wall = "{" + ", ".join(f'"{key}": 0' for key in conditions) + "}"
        return f'mode={{"{self.name}": {wall}}}' if self.name else f"mode={wall}"


class _Shortage(NamedTuple):
    field: Conditions
    which: int
    counts: tuple[int, int]  # of that field's conditions, at each end

    @property
    def order(self) -> int:
        return self.field.orders[self.which]

    @property
    def has_polynomial_wall(self) -> bool:
        fields = self.field, *self.field.lets
        return any(isinstance(mode, Wall) and mode.places for one in fields for mode in one.call.ends[self.which])

    @property
    def bare_ends(self) -> str:
        bare = [name for name, count in zip(("low", "high"), self.counts) if not count]
        where = "one end" if self.order == 1 else "both ends" if len(bare) == 2 else f"the {''.join(bare)} end"
        whose = f" for {self.field.name}" if self.field.name else ""
        return f"lacks a wall{whose} at {where} of axis {self.field.call.axes[self.which]}" if bare else ""

    @property
    def fault(self) -> str:
        call, whose = self.field.call, f" of {self.field.name}" if self.field.name else ""
        given = "each wall gives only one" if self.counts == (1, 1) else "its ends give {} and {}".format(*self.counts)
        return (
            f"{call.traits.name} has a derivative{whose} of order {self.order} along axis {call.axes[self.which]}, "
            f"which needs {self.order} boundary conditions, but {given}"
        )

    @property
    def remedy(self) -> str:
        if self.order <= 2:
            return f"give one, as in {self.field.example('value')}"
        return (
            f"give a wall two, as in {self.field.example('value', 'slope')}; or give a let a wall of its own; or use a "
            "reflection, which states them all: mode reflect, or the same wall with closure: stable"
        )


def check_for_solving(unknowns: Sequence[Conditions]) -> None:
    _check_not_too_many(unknowns)
    for shortage in _shortages(unknowns, counts_odd_orders=len(unknowns) == 1):
        fault = (
            f"the problem {shortage.bare_ends}, so it" if shortage.bare_ends else f"{shortage.fault}, so the problem"
        )
        raise ValueError(f"{fault} has no single solution; {shortage.remedy}")


def check_for_evolving(state: Sequence[Conditions]) -> None:
    """A first derivative needs a condition only where the flow comes in, which cannot be told here."""
    _check_not_too_many(state)
    for shortage in _shortages(state, counts_odd_orders=False):
        fault = f"the problem {shortage.bare_ends}" if shortage.bare_ends else shortage.fault
        walls_suffice = all(count == 0 or count >= shortage.order // 2 for count in shortage.counts)
        if not (shortage.field.call.mode_named and walls_suffice):
            raise ValueError(f"{fault}, so extrapolation would decide the answer; {shortage.remedy}")
        # The caller has asked for one_sided or odd, and may be holding that end in the formula itself.
        warn_caller(f"{fault}, so the run may drift or blow up; {shortage.remedy}")
        return


def tell_of_too_few(field: Conditions) -> None:
    """For a plain call, which is right once but not when it is stepped in time. A repeated call is told only once."""
    for shortage in _shortages([field], counts_odd_orders=True):
        call = field.call
        key = call.traits.fingerprint, call.shape, call.ends[shortage.which], call.backend, backend_setting()
        if shortage.order > 2 and shortage.has_polynomial_wall:
            if key not in _told:
                _told.keep(key, True, 0)
                warn_caller(
                    f"{shortage.fault}. The others are extrapolated, so a simulation may drift or blow up; "
                    f"{shortage.remedy}"
                )
            return


def holds_level(call: Call) -> bool:
    """Whether some end's ghosts fail to follow a constant that is added to the samples."""
    return any(mode.on_value if isinstance(mode, Wall) else mode == "constant" for mode in sum(call.ends, ()))


def _shortages(fields: Sequence[Conditions], counts_odd_orders: bool) -> Iterator[_Shortage]:
    """In a system, one field may have the conditions that another lacks, as a plate has those of its moment."""
    for which in range(len(fields[0].orders)):
        each = [_Shortage(field, which, (field.count_at(which, 0), field.count_at(which, 1))) for field in fields]
        totals = [sum(one.counts[end] for one in each) for end in (0, 1)]
        if min(totals) < sum(one.order // 2 for one in each):
            yield next(one for one in each if min(one.counts) < one.order // 2)
        elif counts_odd_orders and sum(totals) < each[0].order:
            yield each[0]


def _check_not_too_many(fields: Sequence[Conditions]) -> None:
    for which, axis in enumerate(fields[0].call.axes):
        most = sum(_half_up(field.orders[which]) for field in fields)
        for end in 0, 1:
            has_two = any(len(getattr(field.call.ends[which][end], "orders", ())) == 2 for field in fields)
            if has_two and (count := sum(field.count_at(which, end) for field in fields)) > most:
                raise ValueError(
                    f"{end_name(axis, end)}: the wall is over-specified, since it has {count} conditions, and the "
                    f"derivatives of {fields[0].call.traits.name} along that axis take only {most}"
                )


def _half_up(order: int) -> int:
    return (order + 1) // 2
