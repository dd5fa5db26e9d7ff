"""De Donno et al., Risk estimation for short-term financial data through pooling of stable fits."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import backtest
from backtest import report
from scripts import pages

TABLE_1 = {  # median alpha of the paper's ICB industry, under the name of the nearest GICS sector
    "Materials": 1.652,
    "Consumer Staples": 1.589,
    "Consumer Discretionary": 1.583,
    "Financials": 1.579,
    "Health Care": 1.590,
    "Industrials": 1.601,
    "Energy": 1.663,
    "Information Technology": 1.548,
    "Communication Services": 1.594,
    "Utilities": 1.701,
}
TABLE_4 = {  # alpha over 2 years and over 20
    "KO": (1.747, 1.587),
    "JPM": (1.727, 1.482),
    "MSFT": (1.534, 1.588),
    "XOM": (1.702, 1.737),
    "JNJ": (1.649, 1.593),
    "PFE": (1.635, 1.662),
    "BA": (1.570, 1.682),
    "DIS": (1.730, 1.623),
    "MCD": (1.607, 1.653),
    "T": (1.654, 1.569),
}
METHODS = [f"{law}_{period}" for period in ("long", "short") for law in ("empirical", "normal", "stable")] + ["pooled"]
TABLE_5 = {
    "KO": (2.371, 2.125, 3.032, 1.976, 1.624, 2.142, 2.583),
    "JPM": (3.086, 2.795, 4.020, 2.173, 1.927, 2.470, 2.856),
    "MSFT": (2.799, 2.511, 3.392, 2.373, 2.117, 3.343, 3.294),
    "XOM": (2.447, 2.225, 2.816, 2.141, 1.853, 2.603, 2.714),
    "JNJ": (2.218, 2.005, 2.855, 2.321, 1.854, 2.583, 2.757),
    "PFE": (2.583, 2.334, 3.041, 2.118, 1.803, 2.636, 2.767),
    "BA": (2.779, 2.490, 3.247, 2.568, 2.273, 3.285, 3.186),
    "DIS": (2.769, 2.491, 3.318, 2.190, 1.901, 2.512, 2.917),
    "MCD": (2.427, 2.201, 2.960, 2.009, 1.820, 2.709, 2.788),
    "T": (2.589, 2.328, 3.360, 2.526, 2.067, 2.861, 3.040),
}


def side_by_side(printed: Mapping[str, tuple[float, ...]], ours: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The paper's row above ours for each stock, and the largest difference in each column."""
    ours = ours.loc[list(printed)]
    theirs = pd.DataFrame(printed.values(), ours.index, ours.columns)
    both = pd.concat({"paper": theirs, "ours": ours}, names=["source"]).swaplevel().loc[list(printed)]
    return both.reset_index(), (ours - theirs).abs().max()


def reproduce(data: Path, out: Path) -> None:
    returns = backtest.read_returns(data / "us-stocks.csv.gz")
    found = backtest.pool(
        returns, data / "us-sectors.csv", calibrate="1997-03-18:2017-03-18", evaluate="2017-03-19:2019-03-18"
    )
    assets = found.assets.set_index("asset")
    title = "De Donno et al.: Risk estimation for short-term financial data through pooling of stable fits"
    page = pages.Page(out, "pooled-alpha", title, "scripts.papers")
    page.text(
        f"{len(assets)} US stocks, where the paper has 1,764 assets; ours are survivors. Long is 1997-03-18 to "
        "2017-03-18, and short the two years after. Zero returns are left out. A risk class is log2(1 + 100 ES) at "
        "97.5%."
    )
    page.heading("Does the claim hold?")
    distance = found.differences.set_index("method")["mean_absolute"]
    below = found.backtest.set_index("method").loc["pooled"]
    holds = distance["pooled"] < distance[["stable_short", "normal_short"]].min()
    page.text(
        f"{'Yes' if holds else 'No'}. The paper claims that the pooled class is nearer the long stable class than the "
        "short stable and normal classes are. It reports mean differences of about 0, -0.5 and -1.5; ours are in "
        "`mean`."
    )
    page.table("differences", found.differences, 2, {"share_nearest": "{:.0%}"})
    page.figure("differences", report.plot_class_differences(found), "The paper's Figure 6.")
    page.text(
        f"The pooled class falls below the long empirical class for {below['below']:.0f} of {below['assets']:.0f} "
        f"stocks ({below['share_below']:.0%}), and by over half a class for {below['by_over_a_half']:.0f}. The paper "
        "has 129 of 1,289 (10%) and 15, but for the two years to September 2011, which were far more volatile than "
        "our two. The size of the moves still comes from the short history, so after calm years ES can be too low."
    )

    page.heading("Alphas of ten stocks (Table 4)")
    table, gaps = side_by_side(TABLE_4, assets[["alpha_short", "alpha_long"]])
    page.table("alphas", table, 3)
    page.text(f"They agree to {gaps.max():.3f}.")

    page.heading("Risk classes (Table 5)")
    table, gaps = side_by_side(TABLE_5, assets[[f"class_{each}" for each in METHODS]].set_axis(METHODS, axis=1))
    page.table("classes", table, 3)
    page.text("The largest difference in each column:")
    page.show(gaps.to_frame().T, 3)
    page.text("The pooled class rests on the pool's alpha, and our pools are other stocks in other sectors.")

    page.heading("The pools (Table 1)")
    page.text("Our sectors are GICS and the paper's ICB, so each is set beside its nearest counterpart.")
    page.table("pools", found.pools[["group", "assets", "alpha"]].assign(paper=found.pools["group"].map(TABLE_1)), 3)
    page.figure("pools", report.plot_pool_alphas(found), "The paper's Figure 3.")
    page.write()
