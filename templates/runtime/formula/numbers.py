"""The numbers of a formula: its operations, the filters that it calls, and the stages that it is evaluated in."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .fused import Fused
from .fused import Margins as Margins


class Use(NamedTuple):
    """A linear filter where it stands in a formula."""

    filter: int
    axes: tuple[int, ...]  # of the formula, for each of the filter's
    reach: Margins  # of an explicit filter
    role: str = ""  # in div(k*grad(u)): to_faces, across_faces or from_faces


class Node(NamedTuple):
    """An operation on earlier nodes. Most are named after NumPy's function.

    The detail is a number's value, a filter's Use, the axis of a position, or which input, parameter or entry it is.
    That of an extended let is which field it is.
    """

    op: str
    args: tuple[int, ...] = ()
    detail: Any = None


class Stage(NamedTuple):
    """The arithmetic between filters. Its sources are inputs, profiles, filters, and the targets of earlier stages."""

    sources: tuple[int, ...]
    steps: tuple[int, ...]  # the nodes that it works out, in order
    targets: tuple[int, ...]


class Profile(NamedTuple):
    """A value that depends only on parameters and one position. It is worked out along that axis, in float64."""

    axis: int
    steps: tuple[int, ...]  # the nodes that it is made of, ending with its own


class Operation(NamedTuple):
    """A row of the designer's table of operations. Its first and last function take a Space before the operands."""

    value: Callable[..., Any]
    partials: Callable[..., Sequence[Any]]  # by each operand, in NumPy
    is_smooth: Callable[..., Any] | None = None  # where those are finite, if the value is; None if none needs a guard


class Input(NamedTuple):
    name: str
    margins: Margins
    degree: int  # of the polynomial past a one_sided end
    orders: tuple[int, ...]  # of its highest derivative along each axis


class Let(NamedTuple):
    """One that may have a mode."""

    node: int
    field: Input


def leaves(nodes: Sequence[Node], op: str) -> list[frozenset[int]]:
    """For each node, the inputs or the positions that it depends on."""
    found: list[frozenset[int]] = []
    for node in nodes:
        found.append(frozenset([node.detail] if node.op == op else ()).union(*(found[arg] for arg in node.args)))
    return found


class Formula(NamedTuple):
    input_fields: tuple[Input, ...]
    default_parameters: tuple[tuple[str, float], ...]
    outputs: tuple[str, ...]  # their names
    nodes: tuple[Node, ...]
    stages: tuple[Stage, ...]  # The last gives the outputs.
    profiles: Mapping[int, Profile]  # by node
    filters: tuple[Any, ...]  # kernels
    operations: Mapping[tuple[str, int], Operation]  # by name and number of operands
    implicit: bool = False
    stable: bool = False
    lets: Mapping[str, Let | str] = {}  # A text says why that one can have no mode.
    fused: Fused | None = None
    # These two are set for a call in which lets have modes. A stage that C lacks has None.
    let_fields: tuple[Input, ...] = ()
    stages_in_c: tuple[int | None, ...] = ()

    @property
    def fields(self) -> tuple[Input, ...]:
        """All that is extended by a mode."""
        return self.input_fields + self.let_fields

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.input_fields)

    # These three are released names.
    @property
    def passes(self) -> tuple[Stage, ...]:
        return self.stages

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.filters

    @property
    def slopes(self) -> dict[tuple[str, int], Callable[..., Sequence[Any]]]:
        return {key: operation.partials for key, operation in self.operations.items()}

    def operation_of(self, node: Node) -> Operation:
        return self.operations[node.op, len(node.args)]

    def leaves(self, op: str) -> list[frozenset[int]]:
        return leaves(self.nodes, op)

    def extended_from(self, lets: Mapping[int, int] = {}) -> list[frozenset[int]]:
        """For each node, the fields whose modes give it its ghosts. `lets` makes some more nodes such fields."""
        found: list[frozenset[int]] = []
        for number, (op, args, detail) in enumerate(self.nodes):
            field = detail if op in ("input", "extended") else lets.get(number)
            found.append(frozenset().union(*(found[arg] for arg in args)) if field is None else frozenset([field]))
        return found

    @property
    def coefficients(self) -> frozenset[int]:
        """The inputs that the k of some div(k*grad(u)) is made of."""
        inputs = self.leaves("input")
        faces = [n for n, node in enumerate(self.nodes) if node.op == "filter" and node.detail.role == "to_faces"]
        return frozenset().union(*(inputs[n] for n in faces))

    def is_affine_in(self, inputs: frozenset[int]) -> bool:
        """But for the bounds on a coefficient's faces."""
        varies = [bool(own & inputs) for own in self.leaves("input")]

        def is_linear(node: Node) -> bool:
            own = [varies[arg] for arg in node.args]
            if node.op.startswith("where"):
                return not any(own[:2])
            if node.op in ("multiply", "divide"):
                return not (all(own) or (node.op == "divide" and own[1]))
            return node.op in ("add", "subtract", "negative", "filter", "extended") or not any(own)

        return all(map(is_linear, self.nodes))
