"""Champagnat et al., An empirical analysis of heavy-tails behavior of financial data: The case for power laws."""

from pathlib import Path

import numpy as np

import backtest
from backtest import report
from scripts import pages

STABLE, POWER = "stable(method=mcculloch)", "power-law(level_among=losses)"
PRINTED = {"gaussian": 23, STABLE: 37, POWER: 65, "power-law": np.nan}  # intervals that hold 1%, of 71
EXAMPLE = "BNPP"


def reproduce(data: Path, out: Path) -> None:
    returns = backtest.read_returns(data / "paris-stocks.csv")
    result = backtest.run(returns, list(PRINTED), window=252, levels=0.99, confidence=0.99, jobs=-1)
    table = result.cross_section.set_index("model")[
        ["observations", "failed_fits", "exceedances", "pooled_rate", "ci_covers"]
    ]
    stocks, rate = returns.shape[1], table["pooled_rate"]
    table = table.assign(
        share_ours=table["ci_covers"] / stocks,
        share_paper=np.array(list(PRINTED.values())) / 71,
        clustered=(result.summary["fisher_p"] <= 0.05).groupby(result.summary["model"]).sum(),
    )
    title = "Champagnat et al.: An empirical analysis of heavy-tails behavior of financial data"
    page = pages.Page(out, "power-laws", title, "scripts.papers")
    page.text(
        f"{stocks} Paris stocks from 2001 to 2011, with a window of 252, at 99%. The paper has 71 assets, "
        f"and ours are survivors. `ci covers` counts the stocks whose 99% interval holds 1%, and "
        "`clustered` those for which Fisher's exact test rejects independence at 5%."
    )
    page.table("coverage", table.reset_index())
    page.text(
        f"- **Agrees:** the Gaussian VaR is too low (exceeded on {rate['gaussian']:.2%} of days), and the paper's "
        f"power law holds 1% for the most stocks ({table['ci_covers'][POWER]} of {stocks}).\n- **Why it does:** the "
        "paper applies the 99% level to losing days alone, which is nominally about 99.5% of all days. With a level "
        f"that means the same as for the other models (`power-law`), the rate is {rate['power-law']:.2%}, and "
        f"{table['ci_covers']['power-law']} intervals hold.\n- **Does not agree:** the paper finds that the stable "
        "law often overestimates VaR, and holds 1% for half of its assets. Here it errs only slightly to that side "
        f"({rate[STABLE]:.2%}), and holds for {table['ci_covers'][STABLE]}. Different stocks may be the cause.\n- The "
        "paper's slope formula drops the intercept, and gives a negative exponent on real returns. We use least "
        "squares with an intercept on its equation (9)."
    )
    figure, axes = pages.panels(4, 1, sharex=True, sharey=True)
    for model, ax in zip(PRINTED, axes, strict=True):
        report.plot_rates(result, model, ax=ax)
    page.figure("rates", figure, "The paper's Figure 2. A cross marks an interval that misses 1%.")

    figure, axes = pages.panels(2, 2)
    rows = result.forecasts[result.forecasts["asset"] == EXAMPLE]
    for k, model in enumerate(list(PRINTED)[:3]):
        paths, style = backtest.parameter_paths(result, model, EXAMPLE), {"color": f"C{k}", "linewidth": 0.8}
        axes[0].plot(100 * rows[rows["model"] == model].set_index("date")["var"], label=model, **style)
        if model != POWER:
            axes[1].plot(100 * paths["scale"], **style)
        if model != "gaussian":
            axes[2].plot(paths["alpha"], **style)
            axes[3].plot(np.log(paths["tail_constant"].where(paths["tail_constant"] > 0)), **style)
    axes[0].set(title="VaR at 99%", ylabel="log return (%)")
    axes[1].set(title="Volatility, and the stable scale", ylabel="log return (%)")
    axes[2].set(title="Tail index", ylabel="alpha (cut at 12)", ylim=(0, 12))
    axes[3].set(title="Tail constant", ylabel="log C (cut at -40)", ylim=(-40, 0))
    figure.legend(loc="outside lower left", ncols=3)
    page.figure(
        "paths",
        figure,
        "The paper's Figure 3, for BNP Paribas. As there, the power law's index and constant swing against each other.",
    )
    page.write()
