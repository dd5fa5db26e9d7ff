"""A worked example of `simulate`: estimators of a heavy tail, and what the power-law model's level covers."""

import backtest
from backtest import report
from scripts import pages

ESTIMATORS = ["stable", "stable(method=mcculloch)", "stable(method=koutrouvelis)", "hill"]
LAWS = {"stable": "stable(alpha=1.7)", "student-t": "student-t(df=4)"}
SHARES = ["var_bias", "var_bias_se", "var_rmse", "es_bias", "es_rmse", "es_infinite_rate", "exceedance", "failure_rate"]


def main() -> None:
    args = pages.arguments(__doc__, data=False).parse_args()
    page = pages.Page(args.out, "estimators", "Estimators on known laws", "scripts.estimators")
    page.text(
        "1,000 independent samples of each size, at 99%. Bias and RMSE are shares of the true value, with infinite "
        "ES counted apart. `exceedance` is the true probability of a loss beyond the forecast VaR, and should be 1%. "
        "The CSV files have every Monte Carlo error (`se`). Hill's ES has no bound as its alpha nears 1, so a few "
        "samples can dominate its bias and RMSE."
    )
    for name, law in LAWS.items():
        found = backtest.simulate(law, ESTIMATORS, levels=0.99, jobs=-1)
        longest = found.risk[found.risk["window"] == 1000].set_index("model")
        page.heading(f"Samples from {law}")
        page.text(
            f"With 1,000 returns, `{longest['var_rmse'].idxmin()}` has the smallest error in VaR. The bias of the "
            f"stable likelihood's ES is {longest['es_bias']['stable']:+.0%}, and that of Hill's "
            f"{longest['es_bias']['hill']:+.0%}."
        )
        page.data(name, found.risk)
        page.show(
            found.risk[["model", "window", *SHARES]],
            formats=dict.fromkeys(SHARES, "{:z.1%}") | {"exceedance": "{:.2%}"},
        )
        page.table(f"{name}-alpha", found.parameters.query("parameter == 'alpha'"), 3)
        figure, axes = pages.panels(1, 3)
        for measure, ax in zip(("var_bias", "var_rmse", "exceedance"), axes, strict=True):
            report.plot_simulation(found, measure, ax=ax)
            ax.get_legend().remove()
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=4, frameon=False)
        page.figure(name, figure, "Bars are two Monte Carlo errors either way.")

    models = ["power-law", "power-law(level_among=losses)", "historical"]
    risk = backtest.simulate("student-t(df=4)", models, windows=[252, 1000, 10_000], levels=0.99, jobs=-1).risk
    covered = risk.set_index(["model", "window"])["exceedance"]
    page.heading("What the power-law model's 99% covers")
    page.text(
        "`level_among=losses` applies the level to losing days alone, which is nominally 0.5% of all days. On "
        "student-t(df=4) with the paper's window of 252, estimation error raises that to "
        f"{covered[models[1], 252]:.2%}, so it looks like a sound 99% VaR. The same error takes the default to "
        f"{covered[models[0], 252]:.2%}."
    )
    shown = ["exceedance", "exceedance_se", "var_bias"]
    page.table("power-law", risk[["model", "window", *shown]], formats=dict.fromkeys(shown, "{:z.2%}"))
    page.write()


if __name__ == "__main__":
    main()
