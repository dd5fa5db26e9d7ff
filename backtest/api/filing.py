"""Assess a stored run under a rule set, and write the PDF, `limits.csv` and the workbook."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from backtest import formats as fmt
from backtest.data.desks.explanations import read_explanations
from backtest.engine.folder import LIMITS, WORKBOOK
from backtest.engine.result import Result, assets_of, rows_of
from backtest.engine.settings import Day, as_day
from backtest.errors import InputError, warn_of
from backtest.files import write_csv
from backtest.report import sheets
from backtest.report.rules import RULES
from backtest.report.rules.funds import Limit
from backtest.report.rules.parts import Assessment, RuleSet
from backtest.report.rules.subjects import Request, Subject, subjects_of
from backtest.report.units import unit_of
from backtest.series import day_text

_MOST_SECTIONS = 300


@dataclass(frozen=True)
class Filing:
    """The arguments of `write_report` that are for these files."""

    rules: str | None = None
    as_of: Day = None
    explanations: str | Path | pd.DataFrame | None = None
    reference: str | None = None
    closed_end: bool = False
    firm: str | None = None
    title: str | None = None
    currency: str | None = None


def _rule_set(result: Result, filing: Filing, is_assessed: bool) -> RuleSet:
    if (name := str(filing.rules or "basel").lower()) not in RULES:
        raise InputError(f"--rules must be one of {', '.join(RULES)}, not {filing.rules!r}")
    rules = RULES[name]
    if is_assessed and not rules.has_limit and 1 not in result.manifest["settings"]["horizons"]:
        raise InputError("the Basel backtest is of one day's forecasts, and this run has none; add --horizon 1")
    if filing.closed_end and name != "sec-18f-4":
        raise InputError("--closed-end belongs to --rules sec-18f-4")
    if filing.reference and not rules.has_limit:
        raise InputError("--reference belongs to the fund rules; add --rules ucits or --rules sec-18f-4")
    if (
        filing.reference
        and result.manifest["command"] == "validate"
        and "reference_var" not in result.manifest["settings"]["columns"]
    ):
        raise InputError(
            "--reference names the reference portfolio, whose VaR the run lacks; validate with --reference-var"
        )
    return rules


def _last_day(result: Result, as_of: Day, dated: bool) -> str | int:
    if as_of is None and 1 in result.manifest["settings"]["horizons"]:
        as_of = day_text(result.summary["last_date"].max())
    elif as_of is None:  # the summary ends with the last horizon that is over
        as_of = day_text(max(rows_of(result, "forecasts", each)["date"].max() for each in assets_of(result)))
    found = as_day(as_of, "--as-of", dated, is_last=True)
    assert found is not None
    return found


def write_filing(
    result: Result,
    folder: Path,
    filing: Filing,
    chosen: tuple[list[str] | None, list[str] | None],
    pdf: bool,
    excel: bool,
) -> list[Path]:
    """`chosen` are the assets and the models. Without the PDF or named rules, nothing is assessed."""
    from backtest.report.regulatory import Cover, write_pdf
    from backtest.report.workbook import write_workbook

    is_assessed, dated = pdf or filing.rules is not None, result.summary["last_date"].dtype.kind == "M"
    rules, inputs, notes = _rule_set(result, filing, is_assessed), list[dict[str, str]](), list[str]()
    size = len(chosen[0] or assets_of(result)) * len(chosen[1] or result.manifest["models"])
    if is_assessed and size > _MOST_SECTIONS:
        raise InputError(
            f"that makes {size:,} sections, and the limit is {_MOST_SECTIONS}; choose with --asset and --model"
        )
    given = [] if filing.explanations is None else read_explanations(filing.explanations, dated, inputs, notes)
    request = Request(_last_day(result, filing.as_of, dated), *chosen, tuple(given))
    request = replace(request, reference=filing.reference, closed_end=filing.closed_end, currency=filing.currency)

    assessed, registers = list[tuple[Subject, Assessment]](), list[pd.DataFrame]()
    limits, unassessed, unexplained, seen = list[tuple[Subject, pd.DataFrame]](), dict[str, None](), set(given), set()
    for subject in subjects_of(result, request, unexplained):
        seen.add(subject.asset)
        if is_assessed:
            assessed.append((subject, found := rules.assess(subject)))
        days = (Limit(subject).obstacle or found.days) if rules.has_limit else sheets.limits_without_rules(subject)
        if isinstance(days, str):
            unassessed[f"{subject.asset}: {days}" if size <= _MOST_SECTIONS else days] = None
        else:
            limits.append((subject, days))
        registers += sheets.register_of(subject) if excel else []
    if not seen:
        if set(chosen[0] or assets_of(result)) == {filing.reference}:
            raise InputError(f"the run has nothing to set against its reference, {filing.reference}")
        first = day_text(result.summary["first_date"].min())
        raise InputError(f"--as-of {request.as_of} is before the first forecast, on {first}")
    stray = [
        f"{each.day}{f' for {each.desk}' * bool(each.desk)} ({each.where})" for each in given if each in unexplained
    ]
    notes += [f"These days have an explanation but no {rules.exception}: {fmt.listed(stray)}."] * bool(stray)
    for note in notes:
        warn_of(note)
    absent = [each for each in chosen[0] or assets_of(result) if each not in seen and each != filing.reference]
    notes += [f"{each}: no forecast on or before {request.as_of}, so it has no section" for each in absent]

    written, table = [], sheets.stacked(limits) if limits else sheets.no_limits()
    if pdf:
        write_pdf(folder / "regulatory.pdf", assessed, rules, Cover(filing.title, filing.firm, notes, inputs))
        written.append(folder / "regulatory.pdf")
    if excel:
        about = {
            "Title": filing.title,
            "Firm": filing.firm,
            "Rules": rules.title * is_assessed,
            "Warning": " ".join(notes),
        }
        tables = sheets.sheets_of(result, request, registers, table, list(unassessed), assessed, about)
        if is_assessed and not rules.has_limit:
            tables["Capital"] = sheets.stacked([(subject, found.days) for subject, found in assessed])
        write_workbook(folder / WORKBOOK, tables, filing.title or "VaR backtest", in_percent=unit_of(result).in_percent)
        written.append(folder / WORKBOOK)
    if rules.has_limit:
        write_csv(table, folder / LIMITS)
        written.append(folder / LIMITS)
    return written
