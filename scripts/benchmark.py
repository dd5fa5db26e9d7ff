"""Time the walk beside each peer, on one core, and check that its optima are as good. Needs the extra `peers`."""

import shutil
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import backtest
from scripts import pages, peers
from strategies import FitError, from_spec
from strategies.arrays import Array
from strategies.batches.law import PATHS

WINDOW = 500
Score = Callable[[Array, peers.Params], float]


@dataclass(frozen=True)
class Case:
    model: str
    peer_name: str = ""
    peer: peers.Peer | None = None
    score: Score | None = None  # the likelihood under which both optima are compared
    window: int = WINDOW


R_EVD = "R's evd"
CASES = [
    Case("arma-garch+gaussian", "scivol", peers.scivol_arma_garch, peers.score_garch),
    Case("garch+gaussian", "arch", peers.arch_garch, peers.score_garch),
    Case("garch+gaussian", "scivol", peers.scivol_garch, peers.score_garch),
    Case("garch(dist=t)", "arch", peers.arch_garch_t, peers.score_garch, window=1000),
    Case("student-t", "SciPy", peers.scipy_t, peers.score_t),
    Case("stable", "levy-stable", peers.levy_stable, peers.score_stable),
    Case("stable(method=mcculloch)", "SciPy", peers.scipy_mcculloch),
    Case("gpd", R_EVD, None, peers.score_gpd),
    Case("gpd", "SciPy", peers.scipy_gpd, peers.score_gpd),
]
# No library that runs here fits these, or fits them in the same way.
ALONE = ["har", "gjr+gpd", "gjr(dist=skewt)", "egarch+gpd", "aparch+gpd", "caviar", "skew-t", "tempered-stable"]


def time_walk(returns: pd.DataFrame, spec: str, window: int = WINDOW, horizons: int = 1) -> tuple[float, float]:
    """Seconds a window: of the walk, from the run's own progress reports, and of the whole run with its tests."""
    backtest.run(returns.iloc[: window + 300, :1], spec, window=window, horizons=horizons)  # compiles the kernels
    marks: list[tuple[float, int]] = []

    def mark(stage: str, done: int, total: int) -> None:
        if stage == "forecasts":
            marks.append((time.perf_counter(), total))

    began = time.perf_counter()
    backtest.run(returns, spec, window=window, levels=0.99, horizons=horizons, progress=mark)
    return (marks[-1][0] - marks[0][0]) / marks[0][1], (time.perf_counter() - began) / marks[0][1]


def as_good(spec: str, score: Score, windows: list[Array], theirs: list[peers.Params]) -> float:
    """The share of windows on which our optimum is within 0.01 of the peer's parameters, or better."""
    model, good = from_spec(spec), 0
    for window, params in zip(windows, theirs, strict=True):
        try:
            good += not score(window, model.fit(window).params) < score(window, params) - 0.01
        except FitError:
            continue
    return good / len(windows)


def add_horizon(page: pages.Page, returns: pd.DataFrame) -> None:
    ours, _ = time_walk(returns.iloc[:, :2], "gjr+historical", 1000, horizons=10)
    series, rows = 100 * returns.iloc[:, 0].dropna().to_numpy(), []
    for paths in (PATHS, 10_000):
        began = time.perf_counter()
        for first in range(0, 4000, 100):
            peers.arch_bootstrap(series[first : first + 1000], 10, paths)
        seconds = (time.perf_counter() - began) / 40
        rows.append((1e3 * ours, f"arch, {paths:,} paths", 1e3 * seconds, seconds / ours))
    page.heading("Ten days ahead")
    page.text(
        f"`gjr+historical` on a window of 1,000, with {PATHS:,} paths, beside `arch`'s GJR fit and bootstrap "
        "forecast. The target is 30 times as fast with as many paths."
    )
    table = pd.DataFrame(rows, columns=["ms", "peer", "peer_ms", "times_faster"])
    page.table("horizon", table, 2, {"times_faster": "{:,.1f}"})


def time_single(spec: str, windows: list[Array]) -> float:
    model = from_spec(spec)
    began = time.perf_counter()
    for window in windows:
        with suppress(FitError):
            model.fit(window).var(0.99)
    return (time.perf_counter() - began) / len(windows)


def time_peer(case: Case, windows: list[Array]) -> tuple[float, list[peers.Params]]:
    if case.peer is None:
        return peers.r_evd(windows)
    case.peer(windows[0])
    began = time.perf_counter()
    found = [case.peer(window) for window in windows]
    return (time.perf_counter() - began) / len(windows), found


def main() -> None:
    parser = pages.arguments(__doc__)
    parser.add_argument("--windows", type=int, default=30, help="of each stock, for the peers and the single fits")
    parser.add_argument("--model", action="append", help="only this model")
    args = parser.parse_args()
    returns = backtest.read_returns(args.data / "us-stocks.csv.gz").iloc[:, ::43]
    series = [100 * column.dropna().to_numpy() for _, column in returns.items()]

    def windows_of(size: int) -> list[Array]:
        return [
            each[k : k + size] for each in series for k in np.linspace(0, len(each) - size, args.windows, dtype=int)
        ]

    @cache
    def ours(spec: str, size: int) -> dict[str, float]:
        return {
            "walk_ms": 1e3 * time_walk(returns, spec, size)[0],
            "single_ms": 1e3 * time_single(spec, windows_of(size)),
        }

    rows = []
    for case in CASES:
        if (args.model and case.model not in args.model) or (case.peer_name == R_EVD and not shutil.which("Rscript")):
            continue
        own, windows = ours(case.model, case.window), windows_of(case.window)
        seconds, theirs = time_peer(case, windows)
        row = {"model": case.model, "window": case.window, "peer": case.peer_name, "peer_ms": 1e3 * seconds}
        for kind in ("walk", "single"):
            row |= {f"{kind}_ms": own[f"{kind}_ms"], f"{kind}_times_faster": 1e3 * seconds / own[f"{kind}_ms"]}
        rows.append(
            row | {"optimum_as_good": as_good(case.model, case.score, windows, theirs) if case.score else np.nan}
        )
        print(*rows[-1].values(), sep="\t", flush=True)
    page = pages.Page(args.out, "speed", "Speed beside the peers", "scripts.benchmark")
    page.text(
        "These are milliseconds to fit one window and forecast at 99%, on one core, compilation apart.",
        "**`walk` is throughput:** the time of a whole walk over its number of windows. Tailwalk fits some thousand "
        "windows together, which no peer does. **`single` is one call of `model.fit`,** as a notebook makes it, and is "
        f"far slower. The walk covers every window of {', '.join(returns.columns)}, with VaR, ES and the PIT, and "
        f"stores them. The peers and the single fits take {len(windows_of(WINDOW))} of those windows, evenly spaced.",
        "`optimum as good` is the share of those windows on which Tailwalk's parameters score within 0.01 of the "
        "peer's in log-likelihood, or better, both under one likelihood. A failed fit counts against Tailwalk.",
    )
    ratios = dict.fromkeys(("walk_times_faster", "single_times_faster"), "{:,.1f}")
    page.table("speed", pd.DataFrame(rows), 3, ratios | {"optimum_as_good": "{:.1%}"})
    if not args.model:
        page.heading("Models without a peer here")
        page.table("alone", pd.DataFrame({"model": spec} | ours(spec, WINDOW) for spec in ALONE), 3)
        add_horizon(page, returns)
    page.text(f"Machine: {pages.machine('arch', 'scivol', 'levy-stable')}.")
    page.write()


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
