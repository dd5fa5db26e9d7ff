"""Tables of the standard law for the estimators. `scripts/stable_table.py` writes them from our integrals.

The density is held as its ratio to (1 + x^2)^(-(1 + alpha) / 2). Unlike the log density, that ratio is smooth up to
alpha = 2 and beta = +-1, and bounded in x, so an even grid serves. Forecasts never use the tables.
"""

from functools import cache
from pathlib import Path

import numpy as np

from strategies.arrays import Array
from strategies.laws.stable.law import standard, standard_quantiles
from strategies.numerics.quantiles import flattened

PATH = Path(__file__).with_name("table.npz")
MIN_ALPHA = 0.5
ALPHAS = np.linspace(MIN_ALPHA, 2, 31)
BETAS = np.linspace(-1, 1, 41)
PLACES = np.linspace(-1, 1, 321)  # y / sqrt(SQUEEZE + y^2), where y = asinh(x)
SQUEEZE = 9.0
CHANCES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def density_ratios(alpha: Array | float, beta: Array | float, place: Array) -> Array:
    inside = np.clip(place, -0.9995, 0.9995)  # x = 1e41 stands for infinity
    shape, (x, alpha, beta) = flattened(np.sinh(inside * np.sqrt(SQUEEZE / (1 - inside**2))), alpha, beta)
    return np.exp(standard(x, alpha, beta)[1] + (1 + alpha) / 2 * np.log1p(x * x)).reshape(shape)


def _spline_coefficients(values: Array) -> Array:
    """Cubic B-splines on even knots, one beyond each end, through the values along every axis.

    Solves c[i] + 4 c[i+1] + c[i+2] = 6 y[i] by elimination, since BLAS would round by its number of threads.
    """
    for axis, size in enumerate(values.shape):
        y = np.moveaxis(values, axis, 0)
        c, ratios = np.empty((size + 2, *y.shape[1:])), np.zeros(size)
        c[2], c[-3] = (8 * y[1] - y[0] - y[2]) / 6, (8 * y[-2] - y[-1] - y[-3]) / 6  # not-a-knot ends
        for i in range(3, size - 1):
            ratios[i] = 1 / (4 - ratios[i - 1])
            c[i] = (6 * y[i - 1] - c[i - 1]) * ratios[i]
        for i in range(size - 2, 2, -1):
            c[i] -= ratios[i] * c[i + 1]
        for i in (1, 0):
            c[i], c[-1 - i] = 6 * y[i] - 4 * c[i + 1] - c[i + 2], 6 * y[-1 - i] - 4 * c[-2 - i] - c[-3 - i]
        values = np.moveaxis(c, 0, axis)
    return values


def compute() -> dict[str, Array]:
    """The half with beta >= 0. The other is its mirror image."""
    alpha, beta = ALPHAS[:, None, None], BETAS[len(BETAS) // 2 :, None]
    shape, vectors = flattened(CHANCES, alpha, beta)
    with np.errstate(all="ignore"):
        ratios = density_ratios(alpha, beta, PLACES)
        return {"ratios": ratios.astype(np.float32), "quantiles": standard_quantiles(*vectors)[0].reshape(shape)}


@cache
def _stored(name: str, mirror: int) -> Array:
    with np.load(PATH) as file:
        half = file[name].astype(float)
    return np.concatenate([mirror * half[:, :0:-1, ::-1], half], axis=1)


@cache
def ratio_spline() -> Array:
    """By alpha, beta and place."""
    return np.ascontiguousarray(_spline_coefficients(_stored("ratios", 1)))


def quantiles() -> Array:
    """By alpha, beta and chance."""
    return _stored("quantiles", -1)
