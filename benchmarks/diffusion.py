"""Complex diffusion against SciPy: sparse assembly on a fixed pattern, and Jacobi-preconditioned BiCGSTAB."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab
from skimage import data

from filtersmith.designer import design

from .harness import Row, against, duration

THETA, KAPPA, STEP, STEPS, TOLERANCE = np.pi / 180, 10, 0.05, 10, 1e-9
GILBOA = {
    "kind": "diffusion",
    "diffusivity": "exp(I*t)/(1 + (im(u)/(k*t))^2)",
    "parameters": {"t": "pi/180", "k": KAPPA},
}


class SciPyDiffusion:
    def __init__(self, shape: tuple[int, int]) -> None:
        index = np.pad(np.arange(shape[0] * shape[1], dtype=np.int32).reshape(shape), 1, "reflect")
        star = [index[1:-1, 1:-1], index[:-2, 1:-1], index[2:, 1:-1], index[1:-1, :-2], index[1:-1, 2:]]
        self.star = np.stack(star, axis=-1).reshape(-1, 5)
        self.near = np.ascontiguousarray(self.star[:, 1:].T)
        self.pointers = np.arange(0, self.star.size + 1, 5, dtype=np.int32)

    def matrix(self, centre: np.ndarray, near: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.vstack([centre, near]).T.ravel(), self.star.ravel(), self.pointers))

    def frozen(self, u: np.ndarray) -> tuple[sparse.csr_array, LinearOperator, np.ndarray]:
        damping = 1 / (1 + (u.imag / (KAPPA * THETA)) ** 2)
        faces = (-STEP / 2 * np.exp(1j * THETA)) * (damping + damping[self.near])
        diagonal = 1 - faces.sum(axis=0)
        return self.matrix(diagonal, faces), 1 / diagonal, damping

    def semi_implicit(self, image: np.ndarray) -> np.ndarray:
        u = image.ravel().astype(complex)
        for _ in range(STEPS):
            system, inverse, _ = self.frozen(u)
            jacobi = LinearOperator(system.shape, lambda x, inverse=inverse: inverse * x, dtype=complex)
            u, _ = bicgstab(system, u, u, rtol=TOLERANCE, M=jacobi)
        return u.real.reshape(image.shape)

    def implicit(self, image: np.ndarray) -> np.ndarray:
        """Inexact Newton, with the same forcing terms as ours."""
        u = image.ravel().astype(complex)
        target, shape = TOLERANCE * np.linalg.norm(u), (2 * u.size,) * 2
        for _ in range(STEPS):
            start, first = u, 0.0
            while True:
                system, inverse, damping = self.frozen(u)
                residual = start - system @ u
                norm = np.linalg.norm(residual)
                first = first or norm
                if norm <= target:
                    break
                slope = (STEP * np.exp(1j * THETA) / (KAPPA * THETA) ** 2) * u.imag * damping**2
                rise = u[self.near] - u
                coupling = self.matrix(slope * rise.sum(axis=0), slope[self.near] * rise)

                def jacobian(x: np.ndarray, system=system, coupling=coupling) -> np.ndarray:
                    return (system @ x.view(complex) + coupling @ x[1::2]).view(float)

                jacobi = LinearOperator(
                    shape, lambda x, inverse=inverse: (inverse * x.view(complex)).view(float), dtype=float
                )
                wanted = max(0.5 * target / norm, 0.1 * min(norm / first, 0.5))
                change, _ = bicgstab(
                    LinearOperator(shape, jacobian, dtype=float), residual.view(float) / norm, rtol=wanted, M=jacobi
                )
                u = u + norm * change.view(complex)
        return u.real.reshape(image.shape)


def growth(scheme: str, shape: tuple[int, ...]) -> Row:
    """Peak memory, and the time of a step after the first, which also pays for the memory's first touch."""
    program = f"""
import time, numpy as np
from filtersmith.designer import design
f = design(**{GILBOA}, scheme={scheme!r}, dims={len(shape)}).compile()
image = np.random.default_rng(0).uniform(100, 120, {shape})
f(image[..., :2], time=0, step=1)
peak = lambda: int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024
before, ends = peak(), []
f(image, time=4 * {STEP}, step={STEP}, callback=lambda run: ends.append(time.perf_counter()))
print(np.median(np.diff(ends)), (peak() - before) / image.size)
"""
    seconds, memory = map(float, subprocess.check_output([sys.executable, "-c", program]).split())
    work = f"one {scheme.replace('_', '-')} step, float64, {shape[0]}{'²³'[len(shape) - 2]}"
    return Row(work, f"{duration(seconds)}; {seconds / np.prod(shape) * 1e9:.0f} ns and {memory:.0f} bytes a pixel")


def run() -> Iterator[Row]:
    image = data.camera()[60:260, 150:350] + np.random.default_rng(0).uniform(-10, 10, (200, 200))
    peer, out = SciPyDiffusion(image.shape), np.ones_like(image)
    for scheme in ("semi_implicit", "implicit"):
        kernel, rival = design(**GILBOA, scheme=scheme).compile(), getattr(peer, scheme)
        yield from against(
            f"{scheme.replace('_', '-')} diffusion, ten steps, float64, 200²",
            lambda kernel=kernel: kernel(image, time=STEPS * STEP, step=STEP, tolerance=TOLERANCE, out=out),
            {"SciPy with BiCGSTAB": lambda rival=rival: rival(image)},
            20,
            1e-6,
        )
    for scheme in ("semi_implicit", "implicit"):
        for shape in ((1000, 1000), (4000, 4000), (256, 256, 256)):
            yield growth(scheme, shape)
