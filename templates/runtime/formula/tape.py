"""A staged call as a plain list of launches. On a small array, finding those anew takes longer than running them."""

from collections.abc import Callable, Sequence

from ..core.arrays import Array

# From its sources, the parameters and the call's result: the arrays that it makes.
Action = Callable[[list[Array], Sequence[float], Array], Sequence[Array]]


class Tape:
    """It is recorded during one call, and serves only if every source of a launch was an input or came from another."""

    def __init__(self, inputs: Sequence[Array]) -> None:
        self._actions: list[tuple[Action, list[int]]] = []
        self._seen = list(inputs)  # They are kept alive, so that no other array gets the identity of one.
        self._is_whole = len(set(map(id, inputs))) == len(inputs)

    def record(self, action: Action, sources: Sequence[Array], results: Sequence[Array]) -> None:
        places = {id(a): place for place, a in enumerate(self._seen)}
        self._is_whole &= all(id(a) in places for a in sources)
        if self._is_whole:
            self._actions.append((action, [places[id(a)] for a in sources]))
            self._seen += results

    def finished(self) -> "Tape | None":
        self._seen = []
        return self if self._is_whole else None

    def play(self, inputs: Sequence[Array], parameters: Sequence[float], out: Array) -> None:
        arrays = list(inputs)
        for action, places in self._actions:
            arrays += action([arrays[place] for place in places], parameters, out)
