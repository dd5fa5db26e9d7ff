"""A run's answers in plain words."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from backtest import formats as fmt
from backtest.conventions import Json
from backtest.engine.result import Result, assets_of, horizon_of, table_of
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.summary import VERDICT
from backtest.evaluation.verdicts import FEWEST_EXPECTED, TOO_LITTLE_DATA, Ground, reason_of
from backtest.report.selection import at, views_of
from backtest.target import over

_MOST_NAMED = 4

COSTS = {"relative_var": "Mean VaR / others'", "peak_to_trough": "Peak / trough", "largest_rise": "Largest 30-day rise"}
COST_FORMATS: dict[str, Callable[[float], str]] = {
    "relative_var": fmt.fixed,
    "peak_to_trough": partial(fmt.fixed, digits=1),
    "largest_rise": partial(fmt.rate, digits=0),
}


@dataclass(frozen=True)
class Finding:
    level: float
    horizon: int
    label: str  # the level with its horizon
    passing: str
    best: str
    faults: dict[str, dict[str, int]]  # by model: on how many assets it has each fault, the commonest first
    caveats: str  # what speaks against a pass


def noun_of(manifest: Json) -> str:
    """What the column `asset` holds."""
    return "desk" if manifest["command"] == "validate" else "portfolio" if manifest["holdings"] else "asset"


def tail_remark(tail: str) -> str:
    return " Upper tail: everything is computed on the negated series." if tail == "upper" else ""


def settings_line(manifest: Json) -> str:
    settings, assets = manifest["settings"], manifest["assets"]
    if manifest["command"] == "validate":
        day = "the next row's" if settings["var_evening_before"] else "the same row's"
        text = f"Reported forecasts of {fmt.counted(len(assets), 'desk')}; each VaR is compared with {day} P&L."
        if (days := settings["horizons"][0]) > 1:
            text = f"Reported forecasts of {fmt.counted(len(assets), 'desk')}, each over {days} days from {day} on."
    else:
        window = (
            f"{'an expanding window from' if settings['expanding'] else 'a rolling window of'} {settings['window']:,}"
        )
        refits = "daily" if settings["refit_every"] == 1 else f"every {settings['refit_every']} days"
        size = f"{fmt.counted(len(manifest['models']), 'model')} on {fmt.counted(len(assets), noun_of(manifest))}"
        text = f"{size}, refitted {refits} on {window} days."
        if settings["horizons"] != [1]:
            text += f" Horizons of {fmt.listed(list(map(str, settings['horizons'])))} days."
        text += " The figures are daily changes, in each series' own units." * (manifest["units"] == "changes")
    return text + tail_remark(settings["tail"])


def shown_verdicts(summary: pd.DataFrame) -> pd.Series:
    """A fail for too few exceedances alone is shown apart from those that understate risk."""
    return summary["verdict"].where(~summary["conservative"], "conservative")


def _grounds(remarks: pd.DataFrame) -> list[Ground]:
    return [Ground(*each) for each in remarks[["what", "days", "pnl"]].to_numpy()]


def _of_one_desk(verdict: str, grounds: list[Ground], failed_on: object) -> str:
    on = "" if fmt.is_blank(failed_on) else f" on {failed_on} P&L"
    if verdict == "pass":
        return "The forecasts pass." if len(grounds) == 1 else f"The forecasts pass ({reason_of(grounds)})."
    if grounds == [Ground(TOO_LITTLE_DATA)]:
        return "There is too little data to tell whether the forecasts pass."
    openings = {"fail": f"The forecasts fail{on}", "conservative": f"The forecasts are conservative{on}"}
    if failed_on == "hypothetical":  # the opening says so
        grounds = [replace(each, pnl="") for each in grounds]
    return f"{openings.get(verdict, 'The verdict is inconclusive')}: {reason_of(grounds)}."


def _who_passes(rows: pd.DataFrame, verdicts: pd.DataFrame, of_desks: bool) -> str:
    single, top = rows["assets"].max() == 1, rows[rows["share_passed"] == rows["share_passed"].max()]
    passed, assets = top["passed"].iloc[0], top["assets"].iloc[0]
    if not passed and (verdicts["reason"] == TOO_LITTLE_DATA).all():
        return f"There is too little data to tell whether {'the forecasts pass' if of_desks else 'any model passes'}."
    if of_desks:
        return f"The forecasts pass on {passed} of {assets} desks."
    if not passed:
        return "No model passes." if single else "No model passes on any asset."
    names = f"{fmt.listed(list(top['model']))} {'passes' if len(top) == 1 else 'pass'}"
    if single or passed == assets:
        return f"{names}." if single else f"{names} on every asset."
    return f"{names} most often, on {passed} of {assets} assets."


def _passing(rows: pd.DataFrame, verdicts: pd.DataFrame, grounds: pd.DataFrame, of_desks: bool) -> str:
    if rows["observations"].max() == 0:
        return "No day has both a forecast and its outcome, so nothing is tested."
    shown = shown_verdicts(verdicts)
    if of_desks and len(verdicts) == 1:
        return _of_one_desk(shown.iloc[0], _grounds(grounds), verdicts["failed_on"].iloc[0])
    counts = shown[verdicts["reason"] != TOO_LITTLE_DATA].value_counts()
    apart = {"conservative": "Conservative, with too few exceedances", "inconclusive": "Inconclusive"}
    rest = [f"{what}: {fmt.counted(counts[key], 'verdict')}." for key, what in apart.items() if key in counts]
    return " ".join([_who_passes(rows, verdicts, of_desks), *rest])


def _for_whom(rows: pd.DataFrame, among: pd.DataFrame) -> str:
    """The rows by what tells them from the others, or their number where that would be a long list."""
    keys = [key for key in ("model", "asset") if among[key].nunique() > 1]
    if len(keys) < 2:
        return "".join(f" for {fmt.listed(list(rows[key]), _MOST_NAMED)}" for key in keys)
    if len(rows) > _MOST_NAMED or rows["model"].nunique() > 2:
        return f" for {len(rows):,} of the {(among['verdict'] == 'pass').sum():,} passes"
    by_model = rows.groupby("model", sort=False)["asset"]
    return ", and".join(f" for {model} on {fmt.listed(list(assets))}" for model, assets in by_model)


def _caveats(verdicts: pd.DataFrame, basel: pd.DataFrame) -> str:
    """The verdict is on all days, and the regulator's rules on the last 250: one can pass while the other does not."""
    rows = verdicts[verdicts["verdict"] == "pass"].merge(basel[["asset", "model", "desk_test", "pla_zone"]], "left")
    against = {
        "the last 250 days are in the red zone": rows["basel_zone"] == "red",
        "the last 250 days are in the amber zone": rows["basel_zone"] == "amber",
        "the last 250 days alone fail": rows["recent_verdict"] == "fail",
        "the last 250 days alone are inconclusive": (rows["recent_verdict"] == "inconclusive")
        & (rows["recent_reason"] != TOO_LITTLE_DATA),
        "the desk test fails": rows["desk_test"] == "fail",
        "P&L attribution is red": rows["pla_zone"] == "red",
    }
    clauses = [what + _for_whom(rows[marked], verdicts) for what, marked in against.items() if marked.any()]
    return f"Despite the pass, {'; '.join(clauses)}." if clauses else ""


def _best(rows: pd.DataFrame) -> str:
    ranked = rows.dropna(subset="relative_loss").sort_values("relative_loss", kind="stable")
    if len(ranked) < 2:
        return ""
    best, others = ranked.iloc[0], ranked.iloc[1:]
    text = f"{best['model']} has the lowest quantile loss"
    if best["passed"] == 0 and best["failed"] > 0:
        text += (
            ", though it is conservative" if best["conservative"] == best["failed"] else ", though it fails the tests"
        )
    elif best["failed_fits"] > 0:
        text += f" on the days that all models have, though it lacks {fmt.counted(best['failed_fits'], 'forecast')}"
    # Without exceedances the loss only measures whose VaR is smaller.
    expected = (ranked["observations"] / ranked["assets"] * (1 - ranked["level"]) / ranked["horizon"] ** 0.5).min()
    if others["dm_p"].isna().all() or expected < FEWEST_EXPECTED - 1e-9:
        return f"{text}; there are too few common days to test its lead."
    close = others[~(others["dm_p"] <= SIGNIFICANCE)]
    if close.empty:
        return f"{text}, and its lead over every other model is significant."
    return f"{text}, but its lead over {fmt.listed(list(close['model']))} is not significant."


def _faults(rows: pd.DataFrame, grounds: pd.DataFrame) -> dict[str, int]:
    wrong = _grounds(grounds.merge(rows.loc[rows["verdict"] != "pass", ["asset", "model"]]))
    return dict(Counter(each.text(with_days=False) for each in wrong).most_common())


def findings(result: Result) -> list[Finding]:
    """For each level at one horizon, the highest first."""
    of_desks = result.manifest["command"] == "validate" and len(result.manifest["models"]) == 1
    remarks, found = table_of(result, "grounds"), []
    for level, rows in result.cross_section.groupby("level"):
        at_level = result.summary[result.summary["level"] == level]
        grounds = remarks[(remarks["level"] == level) & (remarks["subject"] == VERDICT)]
        faults = {model: _faults(own, grounds) for model, own in at_level.groupby("model", sort=False)}
        passing = _passing(rows, at_level, grounds, of_desks)
        caveats = _caveats(at_level, result.basel)
        found.append(Finding(level, horizon_of(result), at(result, level), passing, _best(rows), faults, caveats))
    return found[::-1]


def _most_affected(summary: pd.DataFrame, count: str, reason: str, what: str) -> Iterator[str]:
    """A line for each model, at the level where it has most such days."""
    for model, own in summary[summary[count] > 0].groupby("model", sort=False):
        totals = own.groupby("level")[count].sum()[::-1]
        at_level = own[own["level"] == totals.idxmax()]
        worst = at_level.loc[at_level[count].idxmax()]
        yield (
            f"{model}: {what} on {fmt.counted(totals.max(), 'day')} "
            f"at {fmt.level(worst['level'])}{over(worst['horizon'])}, most for "
            f"{worst['asset']} ({worst[reason]})"
        )


def forecast_notes(result: Result) -> list[str]:
    """Days without a forecast, forecasts with a warning, and the days that leave a verdict open."""
    return list(dict.fromkeys(note for view in views_of(result) for note in _notes_at_horizon(view)))


def _notes_at_horizon(result: Result) -> list[str]:
    summary, following, days = result.summary, result.next, over(horizon_of(result))
    walked = [each["label"] for each in result.manifest["models"] if "window" in each]
    # The reader's notes name every blank cell of a reported model.
    notes = list(
        _most_affected(summary[summary["model"].isin(walked)], "failed_fits", "commonest_failure", "no forecast")
    )
    notes += _most_affected(summary, "warned_days", "commonest_warning", "a warning")
    for (model, warning), own in following[following["warning"] != ""].groupby(["model", "warning"], sort=False):
        assets = fmt.listed(list(own["asset"].unique()), _MOST_NAMED)
        notes.append(f"{model}: tomorrow's forecast{days} for {assets} has a warning ({warning})")
    unsure = summary[(summary["verdict"] == "inconclusive") & (summary["reason"] != TOO_LITTLE_DATA)]
    if (
        result.manifest["command"] == "validate" and len(assets_of(result)) == len(result.manifest["models"]) == 1
    ):  # its findings give the reason
        return notes
    for (asset, model, reason), own in unsure.groupby(["asset", "model", "reason"], sort=False):
        levels = fmt.listed([fmt.level(level) for level in own["level"]])
        notes.append(f"{model} on {asset} is inconclusive at {levels}{days}: {reason}")
    return notes
