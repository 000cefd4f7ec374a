"""Well-known filters, by the keys that derive them. The manual's page of classical filters lists the same."""

from typing import Any, NamedTuple


class Classical(NamedTuple):
    name: str
    order: int  # of its derivative
    dims: tuple[int, ...]
    width: int  # of the mask, of the right side, or in pieces
    keys: dict[str, Any]  # but for the kind and the derivative


_FARID = {
    "weights": ["-0.109604", "-0.276691", 0, "0.276691", "0.109604"],
    "scale": "1 / 0.991798",
    "smoothing": ["0.037659", "0.249153", "0.426375", "0.249153", "0.037659"],
}
_CUBIC = {"radius": 2, "degree": 3}
_LINE, _PLANE, _BOTH = (1,), (2,), (2, 3)

CLASSICAL = {
    "stencil": [
        Classical("Central difference", 1, (1, 2, 3), 3, {}),
        Classical("Second difference", 2, _LINE, 3, {}),
        Classical("Five-point derivative", 1, _LINE, 5, {"accuracy": 4}),
        Classical("Second-order upwind (BDF2)", 1, _LINE, 3, {"offsets": [-2, -1, 0]}),
        Classical("Third-order upwind", 1, _LINE, 4, {"offsets": [-2, -1, 0, 1]}),
        Classical("Staggered, order 2 (Yee)", 1, _LINE, 2, {"at": "1/2"}),
        Classical("Staggered, order 4 (Levander)", 1, _LINE, 4, {"at": "1/2", "accuracy": 4}),
        Classical("Four-point midpoint (Dubuc)", 0, _LINE, 4, {"at": "1/2", "accuracy": 4}),
        Classical("QUICK (Leonard)", 0, _LINE, 3, {"offsets": ["-3/2", "-1/2", "1/2"]}),
        Classical("Tam and Webb", 1, _LINE, 7, {"size": 7, "accuracy": 4, "band": "pi/2"}),
        Classical("Savitzky-Golay, smoothing", 0, _LINE, 5, {"size": 5, "accuracy": 3, "free": "min_noise"}),
        Classical("Savitzky-Golay, slope (Lanczos)", 1, _LINE, 5, {"size": 5, "free": "min_noise"}),
        Classical("Holoborodko", 1, _LINE, 5, {"nyquist_zero": 2}),
        Classical("Holoborodko, order 4", 1, _LINE, 7, {"accuracy": 4, "nyquist_zero": 2}),
        Classical("Binomial", 0, (1, 2, 3), 3, {"nyquist_zero": 2}),
        Classical("Binomial", 0, (1, 2, 3), 5, {"nyquist_zero": 4}),
        Classical("Shapiro, order 4", 0, _LINE, 5, {"accuracy": 4, "nyquist_zero": 1}),
        Classical("Gaussian derivative", 1, _LINE, 9, {"sigma": 1}),
        Classical("Teixeira's 2×2 gradient", 1, _PLANE, 2, {"at": ["1/2", "1/2"], "size": 2}),
        Classical("Prewitt", 1, _BOTH, 3, {"size": 3, "free": "min_noise", "accuracy": 1}),
        Classical("Sobel", 1, _BOTH, 3, {"nyquist_zero": 1}),
        Classical("Scharr", 1, _BOTH, 3, {"smoothing": [3, 10, 3]}),
        Classical("Bickley", 1, _PLANE, 3, {"isotropy": 4}),
        Classical("Farid and Simoncelli", 1, _BOTH, 5, _FARID),
        Classical("Five-point Laplacian", 2, _PLANE, 3, {}),
        Classical("Seven-point Laplacian", 2, (3,), 3, {}),
        Classical("Nine-point Laplacian (Mehrstellen)", 2, _PLANE, 3, {"isotropy": 4}),
        Classical("Thirteen-point bilaplacian", 4, _PLANE, 5, {}),
        Classical("Patra and Karttunen's bilaplacian", 4, _PLANE, 5, {"isotropy": 4, "free": "zero"}),
    ],
    "compact": [
        Classical("Padé 4", 1, _LINE, 3, {}),
        Classical("Padé 6 (Lele)", 1, _LINE, 5, {"rhs": 5}),
        Classical("Padé 10 (Lele)", 1, _LINE, 7, {"lhs": 5, "rhs": 7}),
        Classical("Numerov", 2, _LINE, 3, {}),
        Classical("Implicit Scharr (Belyaev)", 1, _LINE, 3, {"lhs": [3, 10, 3]}),
        Classical("Staggered, order 4 (Lele)", 1, _LINE, 2, {"at": "1/2"}),
        Classical("Staggered, order 6 (Lele)", 1, _LINE, 4, {"at": "1/2", "rhs": 4}),
        Classical("Midpoint, order 6 (Lele)", 0, _LINE, 4, {"at": "1/2", "rhs": 4}),
        Classical(
            "Spectral-like (Lele)", 1, _LINE, 7, {"lhs": 5, "rhs": 7, "accuracy": 4, "exact_at": [2.2, 2.3, 2.4]}
        ),
        Classical("Spectral-like (Lele)", 1, _LINE, 7, {"lhs": 5, "rhs": 7, "accuracy": 4, "exact_at": [2, 2.3, 2.4]}),
        Classical("Fourier-Padé-Galerkin (Belyaev)", 1, _LINE, 7, {"lhs": 5, "rhs": 7, "band": "pi"}),
        Classical(
            "Gaitonde and Visbal, α = 0.4", 0, _LINE, 5, {"lhs": [0.4, 1, 0.4], "accuracy": 4, "nyquist_zero": 1}
        ),
        Classical("Kim's low-pass", 0, _LINE, 7, {"cutoff": "pi/2"}),
    ],
    "piecewise": [
        Classical("Linear", 0, _LINE, 2, {"radius": 1, "degree": 1, "continuity": 0}),
        Classical("Catmull-Rom (Keys)", 0, _LINE, 4, {**_CUBIC, "accuracy": 3}),
        Classical(
            "Keys, a = -3/4",
            0,
            _LINE,
            4,
            {**_CUBIC, "taylor_order": 0, "interpolating": True, "constraints": ["w'(1) = -3/4"]},
        ),
        Classical("Keys, order 4", 0, _LINE, 6, {"radius": 3, "degree": 3, "accuracy": 4, "interpolating": True}),
        Classical(
            "Mitchell and Netravali",
            0,
            _LINE,
            4,
            {**_CUBIC, "taylor_order": 0, "constraints": ["w(1) = 1/18", "w'(1) = -1/2"]},
        ),
        Classical("Quadratic B-spline", 0, _LINE, 3, {"radius": "3/2", "degree": 2}),
        Classical("Cubic B-spline", 0, _LINE, 4, {**_CUBIC, "continuity": 2}),
        Classical("Quintic B-spline", 0, _LINE, 6, {"radius": 3, "degree": 5, "continuity": 4}),
        Classical("Cubic Lagrange", 0, _LINE, 4, {**_CUBIC, "continuity": 0, "accuracy": 4}),
        Classical(
            "O-MOMS (Blu, Thévenaz, Unser)",
            0,
            _LINE,
            4,
            {**_CUBIC, "continuity": 0, "accuracy": 4, "prefilter": True, "constraints": ["w(1) = 4/21"]},
        ),
        Classical(
            "Lanczos 3, with a sum of 1",
            0,
            _LINE,
            6,
            {"radius": 3, "degree": 7, "taylor_order": 0, "interpolating": True, "target": "sinc(x) * sinc(x/3)"},
        ),
    ],
}
