"""Which model should I use? Choose on the odd-numbered US stocks, and report on the even-numbered ones."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import backtest
from backtest import evaluation
from scripts import pages
from strategies import from_spec

BASELINE = "arch(o=1,dist=skewt)"
LAWS = ("historical", "gaussian", "student-t", "skew-t", "stable", "power-law", "hill", "gpd", "gev")
FIELD = [
    *(f"{name}{law}" for name in ("", "ewma+", "garch+", "gjr+", "arma-garch+") for law in LAWS),
    "tempered-stable",
    "gjr+tempered-stable",
    "average(gjr+gpd,historical)",
    "average(gjr+gpd,gjr+student-t)",
    "average(gjr+gpd,ewma+historical)",
    "average(gjr+gpd,ewma+gpd)",
    "average(gjr+gpd,ewma+student-t)",
    "average(gjr+student-t,ewma+student-t)",
]
FINALISTS, TIE = 4, 0.005
FORMATS = {
    "passed": "{:.0%}",
    "coverage_passed": "{:.0%}",
    "in_set": "{:.0%}",
    "failed_fits": "{:,.0f}",
    "ms": "{:.2f}",
    "loss": "{:.3f}",
    "fz0": "{:z.3f}",
}


@dataclass(frozen=True)
class Walk:
    """A stored run of several models on one window."""

    folder: Path
    window: int

    def forecasts(self, asset: str) -> pd.DataFrame:
        rows = pd.read_parquet(self.folder / "forecasts", filters=[("asset", "==", asset)])
        return rows.assign(window=self.window)


def walk(folder: Path, returns: pd.DataFrame, models: list[str], window: int, refit_every: int = 1) -> Walk:
    """Every walk begins with its data's 1,001st return."""
    if not (folder / "manifest.json").exists():
        print(f"{folder.name}: {len(models)} models on {returns.shape[1]} assets", flush=True)
        settings: dict[str, Any] = {"window": window, "refit_every": refit_every, "start": returns.index[1000]}
        backtest.run(returns, models, jobs=-1, out=folder, report=False, **settings)
    return Walk(folder, window)


def daily_losses(walks: list[Walk], asset: str, level: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Quantile and FZ0 losses by date, for each model and window, on the days that all of them have."""
    rows = pd.concat(each.forecasts(asset) for each in walks)
    rows = rows[(rows["level"] == level) & (rows["status"] == "ok")]
    realized, var, es = rows[["realized", "var", "es"]].to_numpy().T
    rows = rows.assign(
        quantile=evaluation.quantile_loss(realized, var, level),
        fz0=evaluation.fz0_loss(realized, var, es, level),
    )
    wide = rows.pivot(index="date", columns=["model", "window"], values=["quantile", "fz0"])
    wide = wide[wide["quantile"].notna().all(axis=1)]
    return wide["quantile"], wide["fz0"]


def standings(walks: list[Walk], reference: tuple[str, int], *, with_p: bool = False) -> pd.DataFrame:
    """A row for each level, model and window, with losses relative to the `reference` model and window."""
    summary = pd.concat(backtest.load(each.folder).summary.assign(window=each.window) for each in walks)
    summary = summary.assign(passed=summary["verdict"] == "pass", coverage=summary["christoffersen_p"] > 0.05)
    complete = [asset for asset, rows in summary.groupby("asset") if len(rows) == summary.groupby("asset").size().max()]
    tables = []
    for level, rows in summary[summary["asset"].isin(complete)].groupby("level"):
        by_model, fz0_gaps, by_date = rows.groupby(["model", "window"]), [], pd.DataFrame()
        for asset in complete:
            quantile, fz0 = daily_losses(walks, asset, level)
            shares = quantile / quantile[reference].sum() / len(complete)
            by_date = shares.add(by_date, fill_value=0) if len(by_date) else shares
            fz0_gaps.append(fz0.mean() - fz0[reference].mean())
        table = by_model.agg(passed=("passed", "mean"), coverage_passed=("coverage", "mean"))
        table["rate"] = by_model["exceedances"].sum() / by_model["observations"].sum()
        table["loss"], table["fz0"] = by_date.sum(), pd.concat(fz0_gaps, axis=1).median(axis=1)
        if with_p:
            table["loss_p"] = by_date.apply(
                lambda own, base=by_date[reference]: evaluation.diebold_mariano(own, base).p_value
            )
        else:
            table["in_set"] = by_model["in_mcs"].mean()
        tables.append(table.assign(failed_fits=by_model["failed_fits"].sum(), level=level).reset_index())
    table = pd.concat(tables).sort_values(["level", "loss"], ascending=[False, True])
    return table[["level", *table.columns[:-1]]]


def milliseconds(model: str, window: int, returns: Any) -> float:
    windows = np.lib.stride_tricks.sliding_window_view(returns, window)[::16]
    built: Any = from_spec(model)
    built.fit_many(windows[:2]).var(0.99)
    began = time.perf_counter()
    built.fit_many(windows).var(0.99)
    return 1e3 * (time.perf_counter() - began) / len(windows)


def survey(page: pages.Page, stocks: pd.DataFrame, work: Path) -> list[str]:
    sample, windows = stocks.iloc[:, ::16], (250, 500, 1000)
    walks = [walk(work / f"survey-{window}", sample, FIELD, window, refit_every=10) for window in windows]
    table, first = standings(walks, ("gjr+gpd", 1000)), sample.iloc[:, 0].dropna().to_numpy()
    cost = {(model, window): milliseconds(model, window, first) for model in FIELD for window in windows}
    table["ms"] = [cost[key] for key in zip(table["model"], table["window"], strict=True)]
    page.data("league", table)
    page.heading("The league")
    page.text(
        f"{len(FIELD)} models with three windows each on every 16th stock ({sample.shape[1]}, all odd-numbered). To "
        "keep the study within an hour, parameters are refitted every 10 days here, with volatility updated daily, "
        "and `tempered-stable` has one filter. Losses are relative to `gjr+gpd` with a window of 1,000. Each model "
        "is shown with its best window; [league.csv](league.csv) has all three."
    )
    best = table.groupby(["model", "window"])["loss"].mean().sort_values().reset_index().drop_duplicates("model")
    for level in (0.99, 0.975):
        page.show(table[table["level"] == level].merge(best[["model", "window"]]), formats=FORMATS)
    page.text("The mean over all models, by window:")
    page.show(table.groupby(["level", "window"])[["passed", "rate", "loss"]].mean().reset_index(), formats=FORMATS)
    return list(best["model"][:FINALISTS])


def final(page: pages.Page, stocks: pd.DataFrame, work: Path, finalists: list[str]) -> str:
    sample, models = stocks.iloc[:, ::4], list(dict.fromkeys([*finalists, "gjr+gpd"]))
    table = standings([walk(work / f"final-{each}", sample, models, each) for each in (500, 1000)], ("gjr+gpd", 1000))
    means = table.groupby("model")[["passed", "coverage_passed", "loss", "fz0", "in_set"]].mean().sort_values("loss")
    winner = means[means["loss"] <= (1 + TIE) * means["loss"].min()]["passed"].idxmax()
    page.data("final", table)
    page.heading("The final")
    page.text(
        f"The league's best "
        f"{FINALISTS} and the reference, refitted daily on every fourth stock ({sample.shape[1]}, all odd-numbered). "
        "The figures are means over both levels and windows of 500 and 1,000; [final.csv](final.csv) has each. Of "
        f"the models within {TIE:.1%} of the lowest loss, the one that passes most often wins: `{winner}`."
    )
    page.show(means.reset_index(), formats=FORMATS)
    return winner


def against_baseline(name: str, returns: pd.DataFrame, work: Path, winner: str) -> pd.DataFrame:
    walks = [walk(work / f"{name}-{window}", returns, [winner], window) for window in (500, 1000)]
    walks.append(walk(work / f"{name}-baseline", returns, [BASELINE], 1000, refit_every=100))
    return standings(walks, (BASELINE, 1000), with_p=True)


def main() -> None:
    parser = pages.arguments(__doc__)
    parser.add_argument("--work", type=Path, default=Path("out/league"), help="the runs; whole ones there are reused")
    args = parser.parse_args()
    stocks = backtest.read_returns(args.data / "us-stocks.csv.gz")
    page = pages.Page(args.out, "league", "Which model should I use?", "scripts.league")
    page.text(
        f"{stocks.shape[1]} US stocks, numbered in the order of the file, with forecasts from "
        f"{stocks.index[1000]:%Y-%m-%d} to {stocks.index[-1]:%Y-%m-%d}. They are survivors: no stock here went "
        "bankrupt or was delisted, so the worst tails are missing.",
        "`passed` is the share of stocks whose verdict is pass, and `coverage passed` the share that pass "
        "Christoffersen's conditional coverage at 5%. `loss` is the quantile loss as a multiple of a reference "
        "model's, on common days, averaged over stocks, and `loss p` tests that difference (Diebold-Mariano, by "
        "date). `fz0` is the median stock's FZ0 loss less the reference's; lower is better. `in set` is how often a "
        "model is in the 90% confidence set of its window, and `ms` is the time of one fit.",
    )
    opening = len(page.parts)
    winner = final(page, stocks, args.work, survey(page, stocks, args.work))
    choosing, page.parts = page.parts[opening:], page.parts[:opening]

    page.heading(f"The winner, {winner}, on the even-numbered stocks")
    page.data("held_out", held_out := against_baseline("even", stocks.iloc[:, 1::2], args.work, winner))
    eighth = backtest.load(walk(args.work / "eighth", stocks.iloc[:, ::8], [BASELINE], 1000, 100).folder).summary
    eighth = eighth[eighth["level"] == 0.99]
    page.text(
        f"These {stocks.shape[1] // 2} stocks had no part in the choice. The winner is refitted daily. The baseline "
        "and reference is `arch`'s GJR-GARCH with skew-t errors, refitted every 100 days. On every eighth stock that "
        f"baseline's rate at 99% is {eighth['rate'].mean():.2%}, and {(eighth['christoffersen_p'] > 0.05).sum()} of "
        f"{len(eighth)} stocks pass conditional coverage."
    )
    page.show(held_out, formats=FORMATS)
    page.heading("On other markets")
    samples = backtest.sample_returns()
    others = {
        "Paris stocks": backtest.read_returns(args.data / "paris-stocks.csv"),
        "DJIA": backtest.read_returns(args.data / "djia.csv"),
        "S&P 500, NASDAQ": samples[["S&P 500", "NASDAQ"]].dropna(),
        "WTI oil": samples[["WTI"]].dropna(),
    }
    tables = {name: against_baseline(f"market{k}", others[name], args.work, winner) for k, name in enumerate(others)}
    page.data("other_markets", table := pd.concat(tables, names=["market", None]).reset_index(0))
    page.show(table[table["window"] == 1000].drop(columns=["window", "failed_fits"]), formats=FORMATS)
    page.parts += choosing
    page.text(f"Machine: {pages.machine('arch')}.")
    page.write()


if __name__ == "__main__":
    main()
