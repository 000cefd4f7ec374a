"""What help(), editors and type checkers are told of the public calls."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar, cast, overload

import numpy as np

from . import arrays, call

Method = TypeVar("Method", bound=Callable[..., Any])
Rest = ParamSpec("Rest")

# A generated filter spells its arguments out with these.
Array: TypeAlias = arrays.Array
Spacing: TypeAlias = call.Spacing
Axis: TypeAlias = Hashable
Axes: TypeAlias = Sequence[Hashable] | int | None
Mode: TypeAlias = call.End | Sequence[call.End | Sequence[call.End]] | Mapping[str, Any] | None
Anything: TypeAlias = Any
if TYPE_CHECKING:  # Importing numpy.ma takes longer than importing a package.
    Masked: TypeAlias = np.ma.MaskedArray[Any, np.dtype[Any]]


class ArrayMethod(Protocol[Rest]):
    @overload
    def __call__(self, a: "Masked", *arguments: Rest.args, **options: Rest.kwargs) -> "Masked": ...
    @overload
    def __call__(self, a: Array, *arguments: Rest.args, **options: Rest.kwargs) -> Array: ...
    @overload
    def __call__(self, a: Any, *arguments: Rest.args, **options: Rest.kwargs) -> Any: ...


def array_to_array(method: Callable[Concatenate[Any, Any, Rest], Any]) -> ArrayMethod[Rest]:
    """Tells a type checker that a NumPy array gives one."""
    return cast("ArrayMethod[Rest]", method)


def spelled_out(options: Any, *, more: bool = False, **defaults: Any) -> Callable[[Method], Method]:
    """Shows a method's `**options` to help() and inspect one by one. With `more`, it takes others too."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)
        *named, rest = signature.parameters.values()
        shown = {"axis": -1} | defaults
        keywords = [
            inspect.Parameter(key, rest.KEYWORD_ONLY, default=shown.get(key)) for key in options.__annotations__
        ]
        method.__signature__ = signature.replace(parameters=named + keywords + [rest] * more)  # type: ignore[attr-defined]
        return method

    return decorate


class CallSignature:
    """As a kernel's `__signature__`, it lets help() and inspect show the call, and not the constructor."""

    def __get__(self, kernel: Any, owner: Any) -> inspect.Signature:
        if not hasattr(owner, "numbers"):
            raise AttributeError("__signature__")
        return inspect.Signature([one.replace(annotation=one.empty) for one in owner._arguments()])
