"""Ouadjed, Statistical modeling of the EUR/DZD returns with infinite variance distribution."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import backtest
from scripts import pages
from scripts.papers.upper_tail import as_printed, draw_fit, parameter_table, printed_law
from strategies import from_spec

STABLE = "stable(method=koutrouvelis)"
TABLE_2 = {"mean": -6.606e-5, "deviation": 0.004881274, "minimum": -0.02168, "maximum": 0.02702, "kurtosis": 8.883}
TABLE_3 = (1.772137, 0.1699817, 0.002736298, -0.0001693724)
TABLE_5 = {  # VaR and then ES, at 0.95 and 0.99
    STABLE: (0.007056682, 0.013020659, 0.01160754, 0.02304002),
    "hill(k=47)": (0.006770013, 0.01552378, 0.01397687, 0.03204926),
    "historical": (0.006758447, 0.012663437, 0.011903, 0.02236173),
}


def reproduce(data: Path, out: Path) -> None:
    returns = backtest.read_returns(data / "eur-dzd.csv").iloc[:, 0]
    fits = {spec: from_spec(spec).fit(-returns.to_numpy()) for spec in [*TABLE_5, "hill"]}
    with tempfile.TemporaryDirectory() as folder:
        backtest.fit(returns, [STABLE, "gaussian"], tail="upper", out=folder)
        moments, goodness = (pd.read_csv(Path(folder, f"{name}.csv")) for name in ("moments", "goodness"))
    title = "Ouadjed: Statistical modeling of the EUR/DZD returns with infinite variance distribution"
    page = pages.Page(out, "eur-dzd", title, "scripts.papers")
    page.text(
        f"The upper tail of {len(returns)} daily returns. Ours is a cross rate through the dollar, not the paper's "
        "series, so estimates can only be near the paper's."
    )
    page.heading("The sample and the stable fit (Tables 2 and 3)")
    sample = {
        "statistic": list(TABLE_2),
        "paper": list(TABLE_2.values()),
        "ours": moments.loc[0, list(TABLE_2)].tolist(),
    }
    page.table("moments", pd.DataFrame(sample))
    page.table("parameters", parameter_table({"paper": TABLE_3, "ours": as_printed(fits[STABLE].params)}))

    page.heading("Goodness of fit (Table 4)")
    printed = goodness[["model"]].assign(paper_ks_p=[0.9045, 0.0281], paper_ad_p=[0.9435, 0.02173])
    page.table("goodness", printed.assign(our_ks_p=goodness["ks_p"], our_ad_p=goodness["ad_p"]))
    page.text(
        "Our p-values refit each law to samples of itself, which allows for the estimated parameters. Tables of "
        "critical values do not, and give p-values that are too high; the paper mentions no such allowance."
    )

    page.heading("VaR and ES (Table 5)")
    cells = [(measure, level) for measure in ("var", "es") for level in (0.95, 0.99)]
    rows = [
        (
            spec,
            {"var": "VaR", "es": "ES"}[measure],
            level,
            value,
            getattr(printed_law(*TABLE_3), measure)(level) if spec == STABLE else np.nan,
            getattr(fits[spec], measure)(level),
        )
        for spec, values in TABLE_5.items()
        for (measure, level), value in zip(cells, values, strict=True)
    ]
    page.table(
        "risk", pd.DataFrame(rows, columns=["model", "measure", "level", "paper", "from_its_parameters", "our_fit"]), 7
    )
    page.text(
        "**The paper's stable figures do not follow from its parameters.** Its VaRs are S0 quantiles, though it "
        "defines the law in S1. Its ES values are too low: they follow from Stoyanov's S1 formula with the opposite "
        "sign of beta and that S0 quantile. With the right values, its stable ES at 99% is well above its empirical "
        "one, though still nearer than Hill's.",
        f"With the paper's k = 47, Hill's alpha is {fits['hill(k=47)'].params['alpha']:.3f} here and 1.939 there. On "
        f"our series Guillou and Hall's rule takes k = {fits['hill'].params['k']:.0f}, and alpha is then "
        f"{fits['hill'].params['alpha']:.3f}.",
    )

    figure, axes = pages.panels(2, 2)
    axes[0].plot(*stats.probplot(returns, fit=False), ".")
    axes[0].axline((0, returns.mean()), slope=returns.std(), color="grey", linewidth=0.8)
    axes[0].set(title="Normal QQ plot", xlabel="normal quantile", ylabel="log return")
    axes[1].plot(1e4 * returns.expanding(5).var().to_numpy())
    axes[1].set(title="Running variance", xlabel="returns used", ylabel="percent, squared")
    draw_fit(axes[2:], returns, fits[STABLE], "log return")
    page.figure("figures", figure, "The paper's Figures 4, 5 and 6, and a PP plot.")
    page.write()
