"""The parts of a section of `regulatory.pdf` that are the same under all rules."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from backtest import formats as fmt
from backtest.conventions import is_exceedance
from backtest.evaluation.basel import YEAR
from backtest.evaluation.battery import BATTERY
from backtest.evaluation.costs import largest_rise, peak_to_trough
from backtest.evaluation.regulatory import registered_levels, regulatory_level
from backtest.evaluation.summary import sample_of, verdict_on
from backtest.evaluation.verdicts import Verdict
from backtest.report.asset_figures import draw_track
from backtest.report.rules.parts import Block, RuleSet
from backtest.report.rules.subjects import Subject
from backtest.report.selection import style_of
from backtest.report.style import INK, finish, legend, literal, panels
from backtest.series import day_text, days_text

_HINT = r"(?<![\w-])--[a-z]|`tailwalk|^[Tt]ry "


def without_hints(note: str) -> str:
    """A note is written for whoever runs the command. The reader of a PDF gets its facts, and not its remedies."""
    note = re.sub(r" \([^()]*(?<![\w-])--[a-z][^()]*\)", "", note)
    clauses = re.split(r"([;:.] )", note)
    kept = [
        joint + each
        for joint, each in zip(["", *clauses[1::2]], clauses[::2], strict=True)
        if not re.search(_HINT, each)
    ]
    return "".join(kept).lstrip(";:. ")


def chart(subject: Subject) -> Block:
    level = regulatory_level(subject.tracks)
    year, unit, (_, (ax,)) = subject.tracks[level].last_year(), subject.unit, panels(1, 2.5, width=6.7)
    draw_track(ax, year, style_of(subject.result, subject.model)["color"], unit.scale)
    if year.hypothetical is not None:
        beyond = is_exceedance(year.hypothetical, year.var)
        days, values = year.dates[beyond], unit.scale * year.hypothetical[beyond]
        ax.plot(days, values, "o", markerfacecolor="none", color=INK, markersize=6, label="on hypothetical P&L")
    legend(ax, whole_figure=True)
    return Block(f"P&L against one day's VaR at {fmt.level(level)}", figure=finish(ax, "", "", literal(unit.label)))


def _listed_levels(subject: Subject, rules: RuleSet) -> list[float]:
    if not subject.tracks:
        return []
    return [regulatory_level(subject.tracks)] if rules.has_limit else registered_levels(subject.tracks)[::-1]


def registers(subject: Subject, rules: RuleSet) -> Iterator[Block]:
    for level in _listed_levels(subject, rules):
        year = subject.tracks[level].last_year()
        pnls = [f"{name}_pnl" for name in year.pnls]
        rows = [
            [
                day_text(each["date"]),
                *(subject.amount(each[name]) for name in (*pnls, "var", "excess")),
                ". ".join(
                    filter(
                        None,
                        [
                            each["missing"][:1].upper() + each["missing"][1:],
                            "Disregarded" * each["disregarded"],
                            each["cause"],
                        ],
                    )
                ),
                each["measure"],
            ]
            for each in subject.register(year).to_dict("records")
        ]
        named = ("Actual P&L", "Hypothetical P&L") if len(pnls) > 1 else ("P&L",)
        title = f"Register of {rules.exception}s at {fmt.level(level)}"
        text = "There are none in the period." * (not rows)
        yield Block(title, text, None, ("Date", *named, "VaR", "Excess", "Cause", "Measure"), rows)


def lacks_causes(subject: Subject) -> bool:
    if not subject.tracks:
        return False
    rows = subject.register(subject.tracks[regulatory_level(subject.tracks)].last_year())
    return bool((rows["cause"] == "").any())


def _verdict(found: Verdict) -> str:
    word = "conservative" if found.conservative else found.verdict
    return f"{word}{f' on {found.failed_on} P&L' if found.failed_on else ''} ({found.reason})"


def statistics(subject: Subject) -> list[Block]:
    """The verdict on all days is the one that the terminal and the page show."""
    seed, levels, rows = subject.result.manifest["seed"], sorted(subject.tracks, reverse=True), []
    for level in levels:
        track = subject.tracks[level]
        spans = {f"all {fmt.counted(len(track.dates), 'day')}": track}
        spans |= {f"the last {YEAR} days": track.last_year()} if len(track.dates) > YEAR else {}
        rows += [
            [f"Verdict at {fmt.level(level)}, {k}", _verdict(verdict_on(v, level, seed))] for k, v in spans.items()
        ]
    var = subject.tracks[regulatory_level(levels)].last_year().var
    rows.append(["Highest VaR over lowest, in the period", fmt.fixed(peak_to_trough(var), 1)])
    rows.append(["Largest rise of VaR within 30 days", fmt.rate(largest_rise(var), 0)])
    samples = [sample_of(subject.tracks[level].last_year(), level, seed) for level in levels]
    tests, skipped = [], Counter[str | None]()
    for entry in BATTERY:
        results = [entry.apply(sample) for sample in samples]
        if all(each.reason for each in results):
            skipped[results[0].reason] += 1
        else:
            tests.append([entry.name, entry.meaning, *(each.reason or fmt.p_value(each.exact_p) for each in results)])
    text = "These are finite-sample p-values on actual P&L for the period, without correction: among so many tests, "
    text += "one or two may fall below 5% by chance."
    text += "".join(f" Not computed: {fmt.counted(count, 'test')} ({reason})." for reason, count in skipped.items())
    headings = ("Test", "What it asks", *map(fmt.level, levels))
    return [Block("The model's quality", rows=rows), Block("Statistical tests", text, None, headings, tests)]


def gaps(subject: Subject) -> list[str]:
    """The last 250 days' missing figures and warnings by date, and the reader's notes on this desk."""
    levels: dict[tuple[str, str], list[str]] = defaultdict(list)
    for level, track in subject.tracks.items():
        year = track.last_year()
        marks = {each: year.status == each for each in np.unique(year.status[~year.ok])}
        marks |= {f"warning, {each}": year.warning == each for each in np.unique(year.warning) if each}
        if year.hypothetical is not None:
            marks["no hypothetical P&L"] = np.isnan(year.hypothetical)
        for what, days in marks.items():
            if days.any():
                key = f"{without_hints(what)} ({fmt.counted(days.sum(), 'day')})", days_text(year.dates, days)
                levels[key].append(fmt.level(level))
    own = f"{subject.asset}: "
    notes = [without_hints(note.removeprefix(own)) for note in subject.result.manifest["notes"] if note.startswith(own)]
    return [f"At {fmt.listed(at)}: {what}: {days}" for (what, days), at in levels.items()] + notes
