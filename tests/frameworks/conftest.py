import contextlib
from collections.abc import Callable
from typing import NamedTuple

import array_api_strict as strict
import jax
import numpy as np
import pytest
import torch

jax.config.update("jax_enable_x64", True)
torch.set_num_threads(1)


class Library(NamedTuple):
    view: str
    put: Callable
    get: Callable
    watching: Callable = contextlib.nullcontext


class Watched(torch.utils._python_dispatch.TorchDispatchMode):
    """Any mode keeps tensors from the C, as a tracer does."""

    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        return function(*arguments, **options or {})


def from_strict(a):
    assert a.device == strict.Device("device1")
    return np.asarray(a.to_device(strict.Device("CPU_DEVICE")))


LIBRARIES = {
    "torch": Library("torch", torch.tensor, torch.Tensor.numpy),
    "torch traced": Library("torch", torch.tensor, torch.Tensor.numpy, Watched),
    "jax": Library("jax", jax.numpy.asarray, np.asarray),
    "strict": Library("array_api", lambda a: strict.asarray(a, device=strict.Device("device1")), from_strict),
}


@pytest.fixture(params=LIBRARIES)
def library(request):
    return LIBRARIES[request.param]


@pytest.fixture
def watching():
    return Watched
