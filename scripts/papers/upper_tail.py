"""What the two papers on one sample's upper tail share. Models are fitted to the negated series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from strategies import Stable


def printed_law(alpha: float, beta: float, scale: float, loc: float) -> Any:
    """The law of the negated series, from the parameters printed for the series itself. Nothing is estimated."""
    return Stable(alpha=alpha, beta=-beta, scale=scale, loc=-loc).fit(np.arange(20.0))


def as_printed(params: dict[str, float], prefix: str = "") -> tuple[float, ...]:
    return params["alpha"], -params[f"{prefix}beta"], params[f"{prefix}scale"], -params[f"{prefix}loc"]


def parameter_table(rows: dict[str, tuple[float, ...]]) -> pd.DataFrame:
    return pd.DataFrame(
        [(name, *each) for name, each in rows.items()], columns=["fit", "alpha", "beta", "scale", "loc"]
    )


def draw_fit(axes: Sequence[Axes], values: pd.Series, law: Any, unit: str) -> None:
    """The density over the histogram, and the PP plot."""
    x, ordered = np.linspace(values.min(), values.max(), 200), np.sort(values)
    axes[0].hist(values, 35, density=True, color="#d9dee4")
    axes[0].plot(x, np.exp(law.logpdf(-x)), label="stable")
    axes[0].plot(x, stats.norm.pdf(x, values.mean(), values.std()), "--", label="normal")
    axes[0].set(title="Density", xlabel=unit)
    axes[0].locator_params(nbins=5)
    axes[0].legend()
    axes[1].plot(1 - law.cdf(-ordered), (np.arange(len(values)) + 0.5) / len(values), ".")
    axes[1].axline((0, 0), slope=1, color="grey", linewidth=0.8)
    axes[1].set(title="PP plot", xlabel="stable probability", ylabel="sample's")
