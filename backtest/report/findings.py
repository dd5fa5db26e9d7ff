"""A run's answers in plain words."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from backtest import formats as fmt
from backtest.engine.result import Result
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.verdicts import FEWEST_EXPECTED


@dataclass(frozen=True)
class Finding:
    level: float
    passing: str
    best: str
    faults: dict[str, str]  # by model


def listed(names: list[str]) -> str:
    return " and ".join(names) if len(names) < 3 else f"{', '.join(names[:-1])} and {names[-1]}"


def settings_line(manifest: dict[str, Any]) -> str:
    settings, assets = manifest["settings"], manifest["assets"]
    if manifest["command"] == "validate":
        day = "the next row's" if settings["var_evening_before"] else "the same row's"
        text = f"Reported forecasts of {fmt.counted(len(assets), 'desk')}; each VaR is compared with {day} P&L."
    else:
        window = (
            f"{'an expanding window from' if settings['expanding'] else 'a rolling window of'} {settings['window']:,}"
        )
        refits = "daily" if settings["refit_every"] == 1 else f"every {settings['refit_every']} days"
        size = f"{fmt.counted(len(manifest['models']), 'model')} on {fmt.counted(len(assets), 'asset')}"
        text = f"{size}, refitted {refits} on {window} days."
    return text + (" Upper tail: everything is computed on the negated series." if settings["tail"] == "upper" else "")


def _passing(rows: pd.DataFrame, noun: str) -> str:
    single = rows["assets"].max() == 1
    if rows["passed"].max() == 0:
        if rows["observations"].max() == 0:
            return "No day has a forecast, so nothing is tested."
        if rows["failed"].max() == 0:
            return "There is too little data to tell whether any model passes."
        unsure = f" Inconclusive verdicts: {rows['inconclusive'].sum()}." if rows["inconclusive"].any() else ""
        return ("No model passes." if single else f"No model passes on any {noun}.") + unsure
    top = rows[rows["share_passed"] == rows["share_passed"].max()]
    if noun == "desk":
        return (
            "The forecasts pass."
            if single
            else f"The forecasts pass on {top['passed'].iloc[0]} of {top['assets'].iloc[0]} desks."
        )
    names = f"{listed(list(top['model']))} {'passes' if len(top) == 1 else 'pass'}"
    if single or top["share_passed"].iloc[0] == 1:
        return f"{names}." if single else f"{names} on every {noun}."
    return f"{names} most often, on {top['passed'].iloc[0]} of {top['assets'].iloc[0]} {noun}s."


def _best(rows: pd.DataFrame) -> str:
    ranked = rows.dropna(subset="relative_loss").sort_values("relative_loss", kind="stable")
    if len(ranked) < 2:
        return ""
    best, others = ranked.iloc[0], ranked.iloc[1:]
    text = f"{best['model']} has the lowest quantile loss"
    if best["passed"] == 0 and best["failed"] > 0:
        text += ", though it fails the tests"
    # Without exceedances the loss only measures whose VaR is smaller.
    expected = (ranked["observations"] / ranked["assets"] * (1 - ranked["level"])).min()
    if others["dm_p"].isna().all() or expected < FEWEST_EXPECTED - 1e-9:
        return f"{text}; there are too few common days to test its lead."
    close = others[~(others["dm_p"] <= SIGNIFICANCE)]
    if close.empty:
        return f"{text}, and its lead over every other model is significant."
    return f"{text}, but its lead over {listed(list(close['model']))} is not significant."


def _faults(rows: pd.DataFrame) -> str:
    wrong = rows[rows["verdict"] != "pass"]
    reasons = Counter(reason for each in wrong["reason"] for reason in each.split("; "))
    if len(rows) == 1:
        return ", ".join(reasons)
    return ", ".join(f"{reason} ({count})" for reason, count in reasons.most_common())


def findings(result: Result) -> list[Finding]:
    """For each level, the highest first."""
    noun, found = "desk" if result.manifest["command"] == "validate" else "asset", []
    for level, rows in result.cross_section.groupby("level"):
        at_level = result.summary[result.summary["level"] == level]
        faults = {model: _faults(own) for model, own in at_level.groupby("model", sort=False)}
        passing = _passing(rows, noun)
        if noun == "desk":
            passing = passing.replace("No model passes on any", "The forecasts pass on no")
            passing = passing.replace("No model passes", "The forecasts fail").replace("any model passes", "they pass")
        found.append(Finding(level, passing, _best(rows), faults))
    return found[::-1]


def failed_fit_notes(result: Result) -> list[str]:
    """One line for each model that has days without a forecast, or whose VaR seems to have the wrong sign."""
    rows = result.summary[
        (result.summary["failed_fits"] > 0) & (result.summary["level"] == result.summary["level"].max())
    ]
    notes = []
    for model, own in rows.groupby("model", sort=False):
        worst = own.loc[own["failed_fits"].idxmax()]
        notes.append(
            f"{model}: no forecast on {fmt.counted(own['failed_fits'].sum(), 'day')}, most for {worst['asset']} "
            f"({worst['commonest_failure']})"
        )
    gains = result.summary[(result.summary["mean_var"] < 0) & (result.summary["rate"] > 0.5)]
    return notes + [
        f"{model}: VaR is negative; it must be a loss, positive (`tailwalk check`)" for model in gains["model"].unique()
    ]
