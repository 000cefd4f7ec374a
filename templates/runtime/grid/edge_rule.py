"""The closures of a stencil that has its own."""

from typing import NamedTuple


class EdgeRule(NamedTuple):
    """What `one_sided` does in place of continuing a polynomial: one of these."""

    slides: bool = False  # the least-squares fit, on a window that slides inward
    sigmas: tuple[float, ...] = ()  # along each axis: the fit that a Gaussian weighs, on what is left of its window
    rows: tuple[tuple[float, ...], ...] = ()  # of a first derivative at the low end; the high end mirrors them

    def margin(self, reach: int) -> int:
        return 2 * reach if self.slides else max([reach, *(len(row) for row in self.rows)])


def unstable_with(name: str, fault: str) -> ValueError:
    return ValueError(
        f"{name} has closure: stable, which does not hold with {fault}. Use the default closure; "
        "or for a stretched grid, divide its result by that for the positions"
    )
