"""Guner, Mitov and Racheva-Yotova, Fat-Tailed Models for Risk Estimation."""

from pathlib import Path

import numpy as np
from scipy import stats

import backtest
from backtest import report
from scripts import pages

GAUSSIAN, STABLE, FREE_T = "arma-garch+gaussian", "arma-garch+stable", "arma-garch+student-t"
T4, EVT = "arma-garch+student-t(df=4,method=moments)", "arma-garch+gpd(fraction=0.0102)@3000"
PERIODS = {"all": ("2004", "2011"), "crisis": ("2008-06-01", "2009-06-01"), "run_up": ("2006-09-01", "2008-09-01")}
PRINTED = {  # exceedances in each period
    GAUSSIAN: (42, 7, 16),
    T4: (26, 4, 10),
    "arma-garch+student-t(df=4)": (),
    FREE_T: (),
    STABLE: (21, 1, 8),
    "arma-garch+stable(beta=0)": (21, 1, 8),
    EVT: (1,),
    "arma-garch+gpd@3000": (),
}


def reproduce(data: Path, out: Path) -> None:
    returns = backtest.read_returns(data / "djia.csv")
    result = backtest.run(returns, list(PRINTED), window=500, levels=0.99, start="2004-01-02", jobs=-1)
    forecasts = {model: rows.set_index("date") for model, rows in result.forecasts.groupby("model")}
    table = result.summary[["model", "observations", "failed_fits"]].set_index("model")
    for k, (period, (first, last)) in enumerate(PERIODS.items()):
        table[f"{period}_paper"] = [each[k] if k < len(each) else np.nan for each in PRINTED.values()]
        table[f"{period}_ours"] = [forecasts[model].loc[first:last, "exceeded"].sum() for model in PRINTED]
    count, days = table["all_ours"], table["observations"].max()
    low, high = stats.binom.interval(0.95, days, 0.01)

    page = pages.Page(
        out, "fat-tails", "Guner, Mitov and Racheva-Yotova: Fat-Tailed Models for Risk Estimation", "scripts.papers"
    )
    page.text(
        "The DJIA from 2004-01-02 to 2011-06-30, at 99%, with ARMA(1,1)-GARCH(1,1) refitted daily on 500 returns. The "
        "crisis is 2008-06-01 to 2009-06-01, and the run-up 2006-09-01 to 2008-09-01."
    )
    page.heading("Exceedances")
    page.table("exceedances", table.reset_index(), 0)
    page.text(
        f"A true model has {low:.0f} to {high:.0f} exceedances with 95% probability; the paper's [10, 27] is the "
        "normal approximation. Another optimiser or start of the recursion moves a count by about two.",
        f"- **Agrees:** the Gaussian model is far outside that band ({count[GAUSSIAN]}), and the t model "
        f"({count[T4]}) and the stable one ({count[STABLE]}) are inside.\n- The paper's t model has unit variance, "
        f"which is `method=moments`. With its scale fitted by likelihood it has {count['arma-garch+student-t(df=4)']} "
        "exceedances.\n- The paper's stable model is the subordinated one, which is defined for beta = 0. Its count "
        f"is near ours with beta free; with beta = 0 we get {count['arma-garch+stable(beta=0)']}, outside the band, "
        "since the index's residuals lean to the left.\n- **Does not agree:** the paper's extreme-value model has "
        f"one exceedance, and ours {count[EVT]}, or {count['arma-garch+gpd@3000']} with a 10% tail. A threshold at "
        "the worst 1.02% puts the 99% VaR almost on the threshold, an empirical quantile, so about 1% of days should "
        "exceed it. The paper's equation (38) adds xi where the threshold belongs; we do not know if that is the "
        "cause.\n- The windows of 3,000 start a day later, since the file has 2,999 returns before the first day.",
    )

    page.heading("Figures")
    figure, axes = pages.panels(3, 1, sharex=True, sharey=True)
    for model, ax in zip((GAUSSIAN, T4, STABLE), axes, strict=True):
        report.plot_forecasts(result, model=model, ax=ax)
    page.figure("var", figure, "The paper's Figure 9.")
    figure, axes = pages.panels(3, 1)
    for model, name, ax in ((FREE_T, "df", axes[0]), (STABLE, "alpha", axes[1])):
        ax.plot(backtest.parameter_paths(result, model)[name].clip(upper=30), linewidth=0.9)
        ax.set(title=model, ylabel="df (cut at 30)" if name == "df" else name)
    spreads = {model: 100 * backtest.var_spread(result, model, GAUSSIAN) for model in (STABLE, T4)}
    for model, spread in spreads.items():
        axes[2].plot(spread["spread"], linewidth=0.7, label=model)
    axes[2].set(title="VaR less the Gaussian VaR", ylabel="log return (%)")
    axes[2].legend()
    page.figure("paths", figure, "The paper's Figures 2, 4 and 10.")
    figure, (ax,) = pages.panels(1, 1)
    stable, fixed = (each.loc[slice(*PERIODS["run_up"])] for each in spreads.values())
    ax.plot(stable["relative"], label="stable")
    ax.plot(fixed["relative"], label="t with 4 degrees of freedom")
    ax.fill_between(stable.index, stable["relative_low"], stable["relative_high"], alpha=0.2, label="alpha ± one s.d.")
    ax.set(title="VaR above the Gaussian VaR, before the crash", ylabel="difference (%)")
    ax.legend()
    page.figure("early-warning", figure, "The paper's Figures 11 and 12.")
    page.text(
        f"The stable spread averages {stable['relative'][:60].mean():.0f}% over the run-up's first 60 days and "
        f"{stable['relative'][-60:].mean():.0f}% over its last, and peaks at {stable['relative'].max():.0f}% in "
        f"{stable['relative'].idxmax():%B %Y}. The paper reads its rise as an early warning. "
        f"It is one episode, and the band is wide."
    )
    page.write()
