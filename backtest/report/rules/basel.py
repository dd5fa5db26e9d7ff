"""The Basel Committee's rules for a bank's trading desks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.evaluation.basel import DESK_LIMITS, YEAR, zone_starts
from backtest.evaluation.limits import LEVEL, DailyVar, capital_term, nearest
from backtest.evaluation.regulatory import CAPITAL_DAYS, Track, basel_row, regulatory_level, stressed_over_ten_days
from backtest.report.rules.parts import Assessment, Block, Finding, RuleSet, Tone, not_assessed
from backtest.report.rules.subjects import Subject
from backtest.report.style import PALETTE, finish, legend, literal, panels
from backtest.series import day_text

Standing = Mapping[str, Any]  # a row of `basel.csv`

_TONES: dict[str, Tone] = {"green": "good", "pass": "good", "amber": "warning", "red": "bad", "fail": "bad"}
_ACTIONS = {
    ("Zone", "amber"): "Tell the supervisor of the exceptions, and apply the higher multiplier.",
    (
        "Zone",
        "red",
    ): "Tell the supervisor of the exceptions, apply the highest multiplier, and improve the model at once.",
    ("Desk test", "fail"): "Move the desk to the standardised approach until it passes the desk-level test again.",
    ("Attribution", "amber"): "Add the capital surcharge for a desk that is amber in P&L attribution.",
    ("Attribution", "red"): "Move the desk to the standardised approach until its P&L attribution is green again.",
}
_CAPITAL = "VaR term of capital"


def _finding(topic: str, outcome: str | None, text: str) -> Finding:
    if outcome not in _TONES:
        return not_assessed(topic, text)
    return Finding(topic, outcome, _TONES[outcome], text, tuple(filter(None, [_ACTIONS.get((topic, outcome))])))


def _counts(row: Standing) -> str:
    counts = f"{row['exceptions']} in {row['days']} days"
    if not fmt.is_blank(row["hypothetical_exceptions"]):
        counts += f", the greater of {row['actual_exceptions']} on actual and "
        counts += f"{fmt.count(row['hypothetical_exceptions'])} on hypothetical P&L"
    return counts + f"; {fmt.counted(row['missing_days'], 'day')} without a figure included" * bool(row["missing_days"])


def _multipliers(row: Standing) -> str:
    if row["days"] < YEAR:
        return f"None: there are only {row['days']} days, fewer than {YEAR}"
    if fmt.is_blank(row["multiplier_1996"]):
        return "None: they are set for the 99% level alone"
    return f"{fmt.fixed(row['multiplier_1996'])} under the 1996 rules; {fmt.fixed(row['multiplier_frtb'])} under FRTB"


def _zone(row: Standing, agreed: Standing, disregarded: int) -> Finding:
    text = f"Exceptions at {fmt.level(row['level'])}: {_counts(row)}."
    if disregarded:
        text += f" That is {row['zone']}." * bool(row["zone"])
        text += (
            f" Without the {disregarded} disregarded with the supervisor's consent, there are {agreed['exceptions']}."
        )
    text += f" A zone needs {YEAR} days." * (not row["zone"])
    return _finding("Zone", agreed["zone"], text)


def _desk_test(row: Standing, agreed: Standing) -> Finding:
    if not row["desk_test"]:
        return not_assessed("Desk test", "It needs VaR at both 99% and 97.5%.")
    text = f"{row['exceptions']} exceptions at 99% (at most {DESK_LIMITS[0.99]}) and "
    text += f"{fmt.count(row['exceptions_975'])} at 97.5% (at most {DESK_LIMITS[0.975]})."
    if any(row[key] != agreed[key] for key in ("exceptions", "exceptions_975")):
        text += f" Without those disregarded, {agreed['exceptions']} and {fmt.count(agreed['exceptions_975'])}."
    text += f" A pass needs {YEAR} days." * (agreed["desk_test"] == "inconclusive")
    return _finding("Desk test", agreed["desk_test"], text)


def _attribution(row: Standing) -> Finding:
    if fmt.is_blank(row["pla_spearman"]):
        return not_assessed("Attribution", "It needs hypothetical and risk-theoretical P&L that vary.")
    text = f"Spearman {row['pla_spearman']:.3f}, Kolmogorov-Smirnov {row['pla_ks']:.3f}."
    text += f" No zone, as only {fmt.count(row['pla_days'])} of {YEAR} days have both figures." * (not row["pla_zone"])
    return _finding("Attribution", row["pla_zone"], text)


def _capital(subject: Subject, var: DailyVar | None, days: pd.DataFrame) -> tuple[str, list[Block]]:
    """The latest figure in words, and its course through time."""
    if var is None:
        return "Not assessed: it needs one day's VaR at 99%", []
    if days["term"].isna().all():
        return f"Not assessed: it needs {YEAR} days for the multiplier, and VaR on each of the last 60", []
    last, source = days.iloc[-1], f"as forecast for {CAPITAL_DAYS} days"
    if var.days < CAPITAL_DAYS or var.is_scaled:
        source = f"scaled from {fmt.counted(1 if var.is_scaled else var.days, 'day')}"
    text = "Not assessed on the last day: VaR is missing on one of the last 60 days"
    if not np.isnan(last["term"]):
        text = (
            f"{subject.amount(last['term'])}, the greater of the latest 10-day VaR, {subject.amount(last['var'])}, and "
        )
        text += f"{fmt.fixed(last['multiplier'])} times its 60-day mean, {subject.amount(last['mean_var'])}"
    figure, (ax,) = panels(1, 2.2, width=6.7)
    shown = days.loc[days["term"].first_valid_index() :]
    for column, label, color in (("term", _CAPITAL, PALETTE[5]), ("var", "10-day VaR", PALETTE[0])):
        amounts = subject.unit.scale * shown[column]
        ax.plot(shown.index.to_numpy(), amounts, "-" if len(shown) > 1 else "o", color=color, linewidth=1, label=label)
    ax.set_ylim(bottom=0)
    legend(ax, whole_figure=True)
    finish(ax, "", "", literal(subject.unit.label))
    return f"{text}. VaR is {source}", [Block(f"The {_CAPITAL} through time", figure=figure)]


def _stressed(subject: Subject, row: Standing, track: Track) -> list[list[str]]:
    one = f"Not assessed: fewer than {YEAR} days have a P&L"
    ten = f"Not assessed: there are fewer than {YEAR} whole periods"
    if not fmt.is_blank(row["stressed_es"]):
        span = f"{day_text(row['stressed_start'])} to {day_text(row['stressed_end'])}"
        one = f"{subject.amount(row['stressed_es'])}, over {span}"
    if found := stressed_over_ten_days(track):
        ten = f"{subject.amount(found.es)}, over {day_text(found.start)} to {day_text(found.end)}"
    return [["Stressed ES at 97.5%, 10 days", ten], ["Stressed ES at 97.5%, 1 day", one]]


def _quarters(subject: Subject, rolling: pd.DataFrame, capital: pd.DataFrame, level: float) -> Block:
    if isinstance(rolling.index, pd.DatetimeIndex):
        ends = rolling[~rolling.index.to_period("Q").duplicated(keep="last")]
    else:
        ends = rolling[::-63][::-1]
    rows = [
        [
            *(day_text(each.Index), str(each.exceptions), each.zone),
            *map(fmt.fixed, (each.multiplier_1996, each.multiplier_frtb)),
            subject.amount(capital["term"].get(each.Index, np.nan)),
        ]
        for each in ends.itertuples()
    ]
    text = f"There are fewer than {YEAR} days, so no quarter has a zone." * (not rows)
    text += "Disregarded exceptions are left out." * bool(rows and subject.disregarded(subject.tracks[level]).any())
    headings = (f"{YEAR} days to", "Exceptions", "Zone", "1996", "FRTB", _CAPITAL)
    return Block(f"Zone at {fmt.level(level)}, quarter by quarter", text, None, headings, rows)


def _assess(subject: Subject) -> Assessment:
    level = regulatory_level(subject.tracks)
    consented = {k: subject.after_consent(v) for k, v in subject.tracks.items()}
    track, row, agreed = subject.tracks[level], basel_row(subject.tracks), basel_row(consented)
    disregarded, rolling = int(subject.disregarded(track.last_year()).sum()), consented[level].rolling_light(level)
    var = nearest([each for each in subject.all_vars if each.level == level == LEVEL], CAPITAL_DAYS)
    ten_day = var.over(CAPITAL_DAYS) if var else track.dated(track.var).iloc[:0]
    capital = capital_term(ten_day, rolling["multiplier_1996"].reindex(ten_day.index).to_numpy()).rename_axis("date")
    (amber, red), (latest, through_time) = zone_starts(level), _capital(subject, var, capital)
    zones = f"Over {YEAR} days at {fmt.level(level)} the zone is green up to {fmt.counted(amber - 1, 'exception')}, "
    zones += f"amber from {amber} to {red - 1}, and red from {red}"
    facts = [
        [f"Exceptions at {fmt.level(level)}", _counts(row)],
        ["Zones", zones],
        ["Multipliers", _multipliers(row)],
        *[["Without those disregarded", f"{agreed['exceptions']} exceptions. {_multipliers(agreed)}"]]
        * bool(disregarded),
        [_CAPITAL, latest],
        *_stressed(subject, row, track),
    ]
    overview = {
        "Days": str(row["days"]),
        "Exceptions": f"{row['exceptions']}" + f" ({agreed['exceptions']})" * bool(disregarded),
    }
    overview |= {"1996": fmt.fixed(agreed["multiplier_1996"]), "FRTB": fmt.fixed(agreed["multiplier_frtb"])}
    blocks = [Block("Multipliers and capital", rows=facts), *through_time, _quarters(subject, rolling, capital, level)]
    return Assessment(
        [_zone(row, agreed, disregarded), _desk_test(row, agreed), _attribution(row)], overview, blocks, capital
    )


BASEL = RuleSet(
    name="basel",
    title="Basel rules for market risk",
    noun="desk",
    exception="exception",
    assess=_assess,
    method=(
        "An exception is a day on which the loss is strictly greater than the VaR forecast for it, or on which either "
        "figure is missing. A desk fails the desk-level test with more than 12 exceptions at 99% or more than 30 at "
        "97.5%. P&L attribution is green if Spearman's correlation is above 0.80 and the Kolmogorov-Smirnov distance "
        "below 0.09, red if they are below 0.70 or above 0.12, and otherwise amber.",
        "The VaR term of capital is the greater of the latest 10-day VaR at 99% and the 1996 multiplier times its mean "
        "over 60 days. The charge has other terms too, which are not computed here.",
        "Stressed ES is the historical ES at 97.5% of the worst 250 consecutive periods of the backtest. FRTB means "
        "the one over 10 days, which is taken from overlapping sums of daily P&L and is not scaled. It rests on past "
        "positions and has no liquidity horizons, so it is no capital figure.",
    ),
    basis="the Basel Committee's rules and the EU's Capital Requirements Regulation, in part through secondary sources",
    has_limit=False,
)
