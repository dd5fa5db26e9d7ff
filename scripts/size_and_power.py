"""How often does each test reject a true model, and how often a wrong one?"""

from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats

from backtest.evaluation import verdict
from backtest.evaluation.battery import BATTERY, Sample
from scripts import pages

LAW = stats.t(5, scale=0.6**0.5)
ALPHA, BETA, LIMIT = 0.1, 0.88, 0.065
CASES = {
    "true_t": "the true model, with Student's shocks (5 degrees of freedom)",
    "true_normal": "the true model, with normal shocks",
    "var_low": "VaR, ES and the whole law 20% too low",
    "no_clustering": "the right unconditional law, which ignores the changing volatility",
    "es_low": "the right VaR, with the ES and the tail of the normal law that has that VaR",
}
VERDICT = ["Verdict", "Verdict: count", "Verdict: clustering", "Verdict: ES too low"]


def garch(shocks: Any) -> tuple[Any, Any]:
    """Returns and their volatilities, a history a row, less 500 days of burn-in."""
    volatility = np.ones(shocks.shape)
    for day in range(1, shocks.shape[1]):
        variance = 1 - ALPHA - BETA + (ALPHA * shocks[:, day - 1] ** 2 + BETA) * volatility[:, day - 1] ** 2
        volatility[:, day] = np.sqrt(variance)
    return (shocks * volatility)[:, 500:], volatility[:, 500:]


def forecasts(case: str, days: int, level: float, histories: int) -> tuple[Any, Any, Any, Any]:
    """Returns, VaR, ES and PIT."""
    rng, law = np.random.default_rng([days, list(CASES).index(case)]), stats.norm() if case == "true_normal" else LAW
    returns, scale = garch(law.rvs((histories, days + 500), random_state=rng))
    if case == "no_clustering":
        pooled = np.sort(returns, axis=None)
        worst, ones = pooled[: round((1 - level) * pooled.size)], np.ones(returns.shape)
        return returns, -worst[-1] * ones, -worst.mean() * ones, np.searchsorted(pooled, returns, "right") / pooled.size
    if case == "es_low":
        law = stats.norm(scale=LAW.ppf(level) / stats.norm.ppf(level))
    scale = scale * (0.8 if case == "var_low" else 1)
    es = law.expect(lb=law.ppf(level), conditional=True)
    return returns, law.ppf(level) * scale, es * scale, law.cdf(returns / scale)


def rejections(case: str, days: int, level: float, histories: int) -> pd.DataFrame:
    """A test that cannot be computed does not reject."""
    rows = []
    for returns, var, es, pit in zip(*forecasts(case, days, level, histories), strict=True):
        judged, sample = verdict(returns, var, level, es), Sample(returns, var, es, pit, level, 0)
        parts = (judged.p_value, judged.count_p, judged.clustering_p, judged.es_too_low_p)
        found = [entry.apply(sample) for entry in BATTERY]
        rows.append([*((p, np.nan) for p in parts), *((each.exact_p, each.p_value) for each in found)])
    exact, textbook = (np.array(rows) <= 0.05).mean(axis=0).T
    textbook[~np.array([False] * len(VERDICT) + [entry.has_exact for entry in BATTERY])] = np.nan
    names = [*VERDICT, *(entry.name for entry in BATTERY)]
    return pd.DataFrame(
        {"case": case, "days": days, "level": level, "test": names, "rejected": exact, "textbook": textbook}
    )


def main() -> None:
    parser = pages.arguments(__doc__, data=False)
    parser.add_argument("--histories", type=int, default=2000)
    args = parser.parse_args()
    cells = product(CASES, (250, 1000), (0.975, 0.99))
    table = pd.concat(joblib.Parallel(-1)(joblib.delayed(rejections)(*cell, args.histories) for cell in cells))
    size = table[table["case"].str.startswith("true")]
    page = pages.Page(args.out, "size-and-power", "Size and power of the tests", "scripts.size_and_power")
    page.data("rejections", table)
    page.text(
        f"The share of {args.histories:,} simulated histories in which a test rejects at 5%. Returns follow "
        f"GARCH({ALPHA}, {BETA}), with Student's shocks unless it says otherwise. A share near 5% has a standard "
        f"error of {(0.05 * 0.95 / args.histories) ** 0.5:.1%}. A test that cannot be computed does not reject.",
        "**With a true model, the verdict and the p-values that feed it reject at most "
        f"{size[size['test'].isin(VERDICT)]['rejected'].max():.1%} of the time** (the limit is {LIMIT:.1%}). Over all "
        f"tests the finite-sample p-values reject at most {size['rejected'].max():.1%} of the time, and the textbook "
        f"ones up to {size['textbook'].max():.1%}.",
    )
    views = [(f"{'Size' if case.startswith('true') else 'Power'}: {CASES[case]}", case, "rejected") for case in CASES]
    for heading, case, column in [*views, ("Size of the textbook p-values", "true_t", "textbook")]:
        rows = table[table["case"] == case].dropna(subset=column)
        rows = rows.assign(cell=rows["days"].map("{:,} days, ".format) + rows["level"].map("{:.1%}".format))
        wide = rows.pivot_table(column, "test", "cell", sort=False)
        page.heading(heading)
        page.show(wide.reset_index(), formats=dict.fromkeys(wide.columns, "{:.1%}"))
    page.write()


if __name__ == "__main__":
    main()
