"""What users run today, each as a function from a window in percent to its fitted parameters.

Each also makes the forecast, since that is part of the job. Of Tailwalk, the scores use the stable density alone.
"""

import subprocess
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

from strategies import Stable
from strategies.arrays import Array

Params = dict[str, float]
Peer = Callable[[Array], Params]
_Z = stats.norm.ppf(0.01)


def arch_garch(window: Array) -> Params:
    from arch import arch_model

    fitted = arch_model(window, rescale=False).fit(disp="off", show_warning=False)
    ahead = fitted.forecast(horizon=1)
    var = -(ahead.mean.iloc[-1, 0] + _Z * np.sqrt(ahead.variance.iloc[-1, 0]))
    return dict(zip(("mu", "omega", "alpha1", "beta1"), fitted.params, strict=True)) | {"var": var}


def arch_garch_t(window: NDArray[np.float64]) -> Params:
    from arch import arch_model

    fitted = arch_model(window, dist="t", rescale=False).fit(disp="off", show_warning=False)
    ahead, quantile = fitted.forecast(horizon=1), fitted.model.distribution.ppf(0.01, fitted.params.to_numpy()[-1:])
    var = -(ahead.mean.iloc[-1, 0] + quantile * np.sqrt(ahead.variance.iloc[-1, 0]))
    return dict(zip(("mu", "omega", "alpha1", "beta1", "df"), fitted.params, strict=True)) | {"var": var}


def _scivol(spec: Any, window: Array, names: tuple[str, ...]) -> Params:
    fitted = spec.fit(window)
    ahead = fitted.forecast(1)
    return dict(zip(names, fitted.params, strict=True)) | {"var": -(ahead.mean[0] + _Z * np.sqrt(ahead.variance[0]))}


def scivol_garch(window: Array) -> Params:
    """Its quickest form, which has no mean to estimate."""
    from scivol import GARCH, Normal

    found = _scivol(GARCH(1, 1) + Normal(), window - window.mean(), ("omega", "alpha1", "beta1"))
    return found | {"mu": window.mean()}


def scivol_arma_garch(window: Array) -> Params:
    from scivol import ARMA, GARCH, Normal

    found = _scivol(ARMA(1, 1) + GARCH(1, 1) + Normal(), window, ("c", "ar1", "ma1", "omega", "alpha1", "beta1"))
    return found | {"mu": found["c"] / (1 - found["ar1"])}


def scipy_t(window: Array) -> Params:
    df, loc, scale = stats.t.fit(window)
    return {"df": df, "loc": loc, "scale": scale, "var": -stats.t.ppf(0.01, df, loc, scale)}


def levy_stable(window: Array) -> Params:
    """It has no quantile function, so it is spared the forecast."""
    from levy.fitting import fit_levy

    alpha, beta, loc, scale = fit_levy(window)[0].get("0")
    return {"alpha": alpha, "beta": beta, "loc": loc - beta * scale * np.tan(np.pi * alpha / 2), "scale": scale}


def scipy_mcculloch(window: Array) -> Params:
    return {"var": -stats.levy_stable.ppf(0.01, *stats.levy_stable._fitstart(window))}


def scipy_gpd(window: Array) -> Params:
    losses = np.sort(-window)[::-1]
    threshold = losses[len(window) // 10]
    excesses = losses[losses > threshold + 1e-9 * (losses[0] - threshold)] - threshold
    xi, _, scale = stats.genpareto.fit(excesses, floc=0)
    var = threshold + stats.genpareto.isf(0.01 * len(window) / len(excesses), xi, 0, scale)
    return {"xi": xi, "scale": scale, "threshold": threshold, "var": var}


_EVD = """
windows <- as.matrix(read.csv(file("stdin"), header = FALSE))
fit <- function(window) {
    threshold <- sort(-window, decreasing = TRUE)[length(window) %/% 10 + 1]
    found <- evd::fpot(-window, threshold, std.err = FALSE)
    shape <- found$estimate
    c(shape[2], shape[1], threshold, evd::qgpd(1 - 0.01 / found$pat, threshold, shape[1], shape[2]))
}
invisible(fit(windows[1, ]))
seconds <- system.time(found <- suppressWarnings(apply(windows, 1, fit)))[["elapsed"]]
cat(format(c(seconds, found), digits = 17))
"""


def r_evd(windows: list[NDArray[np.float64]]) -> tuple[float, list[Params]]:
    """The seconds for a window, as R itself times them, and the fits."""
    rows = "\n".join(",".join(map(repr, each.tolist())) for each in windows)
    said = subprocess.run(["Rscript", "-e", _EVD], input=rows + "\n", capture_output=True, text=True, check=True).stdout
    seconds, *found = map(float, said.split())
    names = ("xi", "scale", "threshold", "var")
    return seconds / len(windows), [dict(zip(names, each, strict=True)) for each in np.reshape(found, (-1, 4))]


def score_garch(window: Array, p: Params) -> float:
    """The Gaussian or Student log-likelihood, with the variance started from the mean squared residual."""
    squares = signal.lfilter([1, -p.get("ar1", 0)], [1, p.get("ma1", 0)], window - p["mu"]) ** 2
    inputs = p["omega"] + p["alpha1"] * np.append(squares.mean(), squares[:-1])
    variances = signal.lfilter([1], [1, -p["beta1"]], inputs, zi=[p["beta1"] * squares.mean()])[0]
    if df := p.get("df"):
        return float(stats.t.logpdf(np.sqrt(squares), df, 0, np.sqrt(variances * (df - 2) / df)).sum())
    return float(-0.5 * np.sum(np.log(2 * np.pi * variances) + squares / variances))


def score_t(window: Array, p: Params) -> float:
    return float(stats.t.logpdf(window, p["df"], p["loc"], p["scale"]).sum())


def score_stable(window: Array, p: Params) -> float:
    law = Stable(alpha=p["alpha"], beta=p["beta"], loc=p["loc"], scale=p["scale"])
    return float(np.sum(law.fit(window).logpdf(window)))


def score_gpd(window: Array, p: Params) -> float:
    excesses = -window - p["threshold"]
    kept = excesses[excesses > 1e-9 * excesses.max()] * (1 - 1e-12)  # at xi = -1 the largest is on the edge
    return float(stats.genpareto.logpdf(kept, p["xi"], 0, p["scale"]).sum())


def arch_bootstrap(window: NDArray[np.float64], days: int, paths: int) -> float:
    from arch import arch_model

    fitted = arch_model(window, o=1).fit(disp="off", show_warning=False)
    simulated = fitted.forecast(horizon=days, method="bootstrap", simulations=paths).simulations.values
    return -float(np.quantile(np.asarray(simulated)[-1].sum(axis=1), 0.01))
