"""PyTorch, for `kernel.torch`.

Plain tensors on the CPU go through the plain call, with no copy. Their backward pass is that of the array engines,
whose steps C takes. torch.vmap makes one such call with another axis. Anything else that is traced or transformed, any
other device, and a second derivative use those engines alone.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad

from ..core.arrays import Array, DType
from ..core.lazy import run_while_read
from ..core.space import NARROWER, Space, Step, Tensor, Whole


class _Torch(Space):
    def __init__(self, device: Any) -> None:
        super().__init__(torch, device)

    def owns(self, value: Any) -> bool:
        return isinstance(value, torch.Tensor)

    def dtype(self, wanted: DType) -> Any:
        lacking = self.device.type == "mps" and wanted.kind in "fc"
        return getattr(torch, NARROWER.get(wanted.name, wanted.name) if lacking else wanted.name)

    def constant(self, values: Any, dtype: Any) -> Tensor:
        return torch.tensor(np.array(values), dtype=dtype, device="cpu").to(self.device)

    def adopt(self, value: Any, what: str) -> Tensor:
        tensor = super().adopt(value, what)
        # A trace records our tables for this shape alone. It also records these splits, which fail on any other.
        for axis, length in enumerate(tensor.shape if torch.jit.is_tracing() else ()):
            (tensor,) = tensor.split_with_sizes([int(length)], axis)
        return tensor

    def surely_holds(self, flag: Tensor) -> bool:
        return _are_concrete(flag) and not flag.is_meta and bool(flag)

    def detached(self, a: Tensor) -> Tensor:
        return a.detach()

    def astype(self, a: Tensor, dtype: Any) -> Tensor:
        return a.to(dtype)

    def take(self, a: Tensor, indices: Tensor, axis: int) -> Tensor:
        return torch.index_select(a, axis, indices)

    def unstacked(self, a: Tensor) -> list[Tensor]:
        return list(a.unbind())  # whose backward pass fills no array with zeros

    def permuted(self, a: Tensor, axes: Sequence[int]) -> Tensor:
        return a.permute(*axes)

    def full_precision(self) -> contextlib.AbstractContextManager[Any]:
        kind = self.device.type
        casts = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
        return torch.autocast(kind, enabled=False) if casts else contextlib.nullcontext()

    def call(self, whole: Whole, *inputs: Tensor) -> Tensor:
        if _are_mapped(*inputs):
            return _MappedCall.apply(whole, *inputs)
        if not _are_plain(*inputs):
            return whole.on_arrays(self, *inputs)
        if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs):
            return _PlainCall.apply(whole.on_host, whole.on_arrays, *inputs)
        return torch.from_numpy(whole.on_host(*map(_numpy, inputs)))


class _Backwards(_Torch):
    """For one first derivative on the CPU."""

    pulls_back = True

    def step(self, step: Step, *inputs: Tensor) -> Tensor:
        return _StepInC.apply(step, *inputs)


class _PlainCall(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, on_host: Callable[..., Array], on_arrays: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
        ctx.on_arrays = on_arrays
        ctx.save_for_backward(*inputs)
        return torch.from_numpy(on_host(*map(_numpy, inputs)))

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, ...]:
        again = torch.is_grad_enabled()
        space = (_Backwards if _are_plain(cotangent) and not again else _Torch)(cotangent.device)
        # Inference mode would record nothing, and the filter's share of the gradient would be lost.
        with torch.inference_mode(False), torch.enable_grad(), space.full_precision():
            # Each gets a node of its own, so that one tensor may stand twice, or be made of another.
            inputs = [tensor.view_as(tensor) for tensor in ctx.saved_tensors]
            result = ctx.on_arrays(space, *inputs)
        wanted = [tensor for tensor, needed in zip(inputs, ctx.needs_input_grad[2:]) if needed]
        if not result.requires_grad:
            return (None,) * (2 + len(inputs))
        found = iter(torch.autograd.grad(result, wanted, cotangent, create_graph=again, materialize_grads=True))
        return None, None, *(next(found) if needed else None for needed in ctx.needs_input_grad[2:])


class _MappedCall(torch.autograd.Function):  # type: ignore[misc]
    """Only its rule for vmap is ever used. That makes an ordinary call, which is differentiated as any other."""

    @staticmethod
    def forward(whole: Whole, *inputs: Tensor) -> Tensor:
        return whole.on_arrays(_Torch(inputs[0].device), *inputs)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        pass

    @staticmethod
    def vmap(info: Any, axes: Sequence[int | None], whole: Whole, *inputs: Tensor) -> tuple[Tensor, int]:
        in_front = [tensor[None] if axis is None else tensor.movedim(axis, 0) for tensor, axis in zip(inputs, axes[1:])]
        return whole.in_batch(in_front, [axis is not None for axis in axes[1:]], info.batch_size)


class _StepInC(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, step: Step, *inputs: Tensor) -> Tensor:
        ctx.step = step
        ctx.save_for_backward(*inputs)
        if step.on_host is None:
            return inputs[0].new_zeros(()).expand(step.shape)
        return torch.from_numpy(step.on_host(*map(_numpy, inputs)))

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, ...]:
        found = ctx.step.pull_back(_numpy(cotangent), ctx.needs_input_grad[1:], *map(_numpy, ctx.saved_tensors))
        return None, *(None if array is None else torch.from_numpy(array) for array in found)


def _numpy(tensor: Tensor) -> Array:
    return tensor.numpy(force=True)


def _are_plain(*tensors: Tensor) -> bool:
    """Whether NumPy can see their memory, with nothing watching what is done to them."""
    return _are_concrete(*tensors) and all(
        tensor.is_cpu and tensor.layout == torch.strided and forward_ad.unpack_dual(tensor).tangent is None
        for tensor in tensors
    )


def _are_mapped(*tensors: Tensor) -> bool:
    """Whether they are on the CPU, and the innermost transform is a vmap over one of them."""
    functorch = torch._C._functorch
    if torch.compiler.is_compiling() or torch._C._len_torch_dispatch_stack() or not tensors[0].is_cpu:
        return False
    innermost = functorch.peek_interpreter_stack()
    return innermost is not None and any(
        functorch.is_batchedtensor(tensor) and functorch.maybe_get_level(tensor) == innermost.level()
        for tensor in tensors
    )


def _are_concrete(*tensors: Tensor) -> bool:
    """Whether they stand for one value each, and no trace or transform is under way."""
    watched = torch._C._are_functorch_transforms_active() or torch._C._len_torch_dispatch_stack()
    if watched or torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    return all(
        type(tensor) in (torch.Tensor, torch.nn.Parameter) and not torch._C._functorch.is_legacy_batchedtensor(tensor)
        for tensor in tensors
    )


def space_of(a: Any) -> Space:
    return _Torch(a.device if isinstance(a, torch.Tensor) else torch.get_default_device())


_views: dict[str, Any] = {}


def register(view: Any, fingerprint: str) -> str:
    """A compiled graph can hold a name, but not a view."""
    _views[fingerprint] = view
    return fingerprint


def is_being_read() -> bool:
    return bool(torch.compiler.is_dynamo_compiling())


def as_one_step(key: str, method: str, *arguments: Any, **options: Any) -> Any:
    if torch.compiler.is_exporting():
        # A strict export cannot hold what nonstrict_trace leaves in the graph.
        _allow_in_graphs()
        return _call_view_in_graph(key, method, *arguments, **options)
    return torch._dynamo.nonstrict_trace(_call_view)(key, method, *arguments, **options)


def _call_view_in_graph(key: str, method: str, *arguments: Any, **options: Any) -> Any:
    return _call_view(key, method, *arguments, **options)


@run_while_read
def _allow_in_graphs() -> None:
    """This imports torch's compiler, which takes a second, so it waits until that is in use."""
    torch.compiler.allow_in_graph(_call_view_in_graph)


def _call_view(key: str, method: str, *arguments: Any, **options: Any) -> Any:
    return getattr(_views[key], method)(*arguments, **options)
