"""What a formula assumes of the units along its axes, so that a call on labelled data can tell if they are others."""

import math

from .formula import FormulaDesign


def needs_degrees(design: FormulaDesign) -> bool:
    """Whether it takes the sine, cosine or tangent of a position times pi/180."""
    parameters = [float(value) for value in design.spec.parameters.values()]
    numbers: dict[int, float] = {}  # the nodes that are a number
    factors: dict[int, float] = {}  # the nodes that are a position times a number
    for index, (op, args, detail) in enumerate(design.nodes):
        if op in ("number", "parameter"):
            numbers[index] = float(detail) if op == "number" else parameters[detail]
        elif op == "position":
            factors[index] = 1.0
        elif op == "divide" and args[0] in numbers and numbers.get(args[1]):
            numbers[index] = numbers[args[0]] / numbers[args[1]]
        elif op == "multiply" and all(arg in numbers or arg in factors for arg in args):
            product = math.prod(numbers[arg] if arg in numbers else factors[arg] for arg in args)
            (numbers if all(arg in numbers for arg in args) else factors)[index] = product
        elif op in ("sin", "cos", "tan") and math.isclose(factors.get(args[0], 0), math.pi / 180, rel_tol=1e-5):
            return True
    return False


def needs_lengths(design: FormulaDesign) -> bool:
    """Whether it takes an angle from derivatives, with no position to give them a metric."""
    is_derived: list[bool] = []
    for op, args, detail in design.nodes:
        differentiates = op == "filter" and design.filters[detail.filter].design.operator.order > 0
        is_derived.append(differentiates or any(is_derived[arg] for arg in args))
    if any(node.op == "position" for node in design.nodes):
        return False
    return any(node.op in ("atan", "atan2") and derived for node, derived in zip(design.nodes, is_derived))
