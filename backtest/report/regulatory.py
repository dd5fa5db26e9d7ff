"""`regulatory.pdf`. Typst gets everything as JSON, so no user's text is ever read as markup."""

import json
import shutil
import tempfile
import warnings
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from backtest import formats as fmt
from backtest.engine.result import assets_of
from backtest.errors import DataWarning
from backtest.evaluation.basel import YEAR
from backtest.files import atomically
from backtest.report import pdf_sections as parts
from backtest.report.findings import settings_line
from backtest.report.provenance import command_line, versions_line
from backtest.report.rules.parts import Assessment, Block, Finding, RuleSet
from backtest.report.rules.subjects import Subject, span_text
from backtest.report.style import as_svg
from backtest.series import day_text

_STALE = np.timedelta64(5, "D")
_MOST_NAMED = 3
_SHARED_METHOD = (
    "Where hypothetical P&L is given, the count is the greater of the actual and the hypothetical one. Where an "
    "exception is disregarded with the supervisor's consent, both counts are given, and the finding follows the "
    "lower.",
    "The statistical tests leave out days with a missing figure, and disregard no exception. Their verdict asks four "
    "questions, together at 5%: is the count right, do the exceptions cluster, does VaR track the risk, and is ES "
    "high enough? It is inconclusive where days with a missing figure could overturn a pass, and conservative where "
    "the only fault is too few exceptions. It is no part of the rules.",
)


@dataclass(frozen=True)
class Cover:
    """What the report says of itself."""

    title: str | None
    firm: str | None
    notes: list[str]
    inputs: list[dict[str, str]]  # beside the run's own


def _staleness(subject: Subject) -> str:
    last = subject.dates[-1]
    is_stale = subject.dates.dtype.kind == "M" and np.datetime64(str(subject.request.as_of)) - last > _STALE
    return f"data ends {day_text(last)}" if is_stale else ""


def _findings(subject: Subject, found: Assessment) -> list[Finding]:
    """What was met on a day long before the report's says nothing of that day."""
    if not (ends := _staleness(subject)):
        return found.findings
    action = "Supply the figures up to the date of this report."
    return [
        replace(each, text=f"The {ends}. {each.text}", actions=(*each.actions, action))
        if each.tone != "good"
        else Finding(each.topic, "not assessed", "open", f"The {ends}. Until then: {each.text}", (action,))
        for each in found.findings
    ]


def _block(block: Block, folder: Path) -> dict[str, object]:
    image = f"{len(list(folder.iterdir()))}.svg" if block.figure else ""
    if block.figure:
        (folder / image).write_bytes(as_svg(block.figure, dpi=250))
    return {"title": block.title, "text": block.text, "image": image, "headings": block.headings, "rows": block.rows}


def _section(subject: Subject, found: Assessment, rules: RuleSet, folder: Path) -> dict[str, object]:
    chart, statistics = ([parts.chart(subject)], parts.statistics(subject)) if subject.tracks else ([], [])
    backtest = [*chart, *parts.registers(subject, rules)]
    blocks = [*found.blocks[:2], *backtest, *found.blocks[2:]] if rules.has_limit else [*backtest, *found.blocks]
    return {
        "desk": subject.asset,
        "model": subject.model,
        "ends": _staleness(subject),
        "period": span_text(subject.dates[-YEAR:]),
        "findings": [asdict(each) for each in _findings(subject, found)],
        "overview": list(found.overview.values()),
        "blocks": [_block(each, folder) for each in [*blocks, *statistics]],
        "gaps": [_as_sentence(note) for note in parts.gaps(subject)],
    }


def _actions(assessed: list[tuple[Subject, Assessment]], rules: RuleSet) -> dict[str, list[int]]:
    """Each with the sections that it concerns, the gravest first."""
    concerned: dict[str, dict[int, None]] = defaultdict(dict)
    explain = f"Give the cause of each {rules.exception} that has none in the register."
    for tone in ("bad", "warning", "open", None):
        for k, (subject, found) in enumerate(assessed):
            own = [action for each in _findings(subject, found) if each.tone == tone for action in each.actions]
            for action in own if tone else [explain] * parts.lacks_causes(subject):
                concerned[action][k] = None
    return {action: list(sections) for action, sections in concerned.items()}


def _whom(sections: list[int], subjects: list[Subject], rules: RuleSet) -> str:
    several = len({each.model for each in subjects}) > 1
    names = [subjects[k].asset + f" ({subjects[k].model})" * several for k in sections]
    if len(names) > _MOST_NAMED:
        return f"For the {len(names)} {'rows' if several else rules.noun + 's'} that have this number below."
    return f"For {fmt.listed(names)}." * (len(subjects) > 1)


def _as_sentence(note: str) -> str:
    return note if ":" in note.partition(" ")[0] else note[:1].upper() + note[1:]  # or it begins with a name


def _warn_of_missing_glyphs(text: str) -> None:
    from matplotlib import font_manager, ft2font

    wanted = {ord(each) for each in text if ord(each) > 0x4FF and each.isalpha()}
    for font in font_manager.fontManager.ttflist if wanted else ():
        if "Last Resort" not in font.name:
            wanted -= ft2font.FT2Font(font.fname).get_charmap().keys()
    if wanted:
        sample = "".join(map(chr, sorted(wanted)[:8]))
        warnings.warn(f"no installed font has {sample}, so the PDF may show boxes; install Noto fonts", DataWarning, 4)


def write_pdf(path: Path, assessed: list[tuple[Subject, Assessment]], rules: RuleSet, cover: Cover) -> None:
    import matplotlib
    import typst

    first, overview = assessed[0]
    manifest, own = first.result.manifest, tuple(f"{asset}: " for asset in assets_of(first.result))
    files = [*manifest["inputs"], *manifest["holdings"].get("files", []), *cover.inputs]
    series = [] if manifest["inputs"] else [[f"series {each['name']}", each["sha256"]] for each in manifest["assets"]]
    scope = settings_line(manifest).replace(" desk", f" {rules.noun}")
    notes = [parts.without_hints(note) for note in manifest["notes"] if not note.startswith(own)]
    actions, subjects = _actions(assessed, rules), [subject for subject, _ in assessed]
    to_do = [[str(n) for n, own in enumerate(actions.values(), 1) if k in own] for k in range(len(assessed))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        content = {
            "title": cover.title or "VaR backtesting report",
            "firm": cover.firm or "",
            "rules": rules.title,
            "as_of": str(first.request.as_of),
            "currency": first.request.currency or "",
            "noun": rules.noun.capitalize(),
            "actions": [[action, _whom(own, subjects, rules)] for action, own in actions.items()],
            "warnings": cover.notes,
            "overview": list(overview.overview),
            "method": [
                f"{scope} VaR and ES are losses, given as positive amounts in the unit of the series: "
                f"{first.unit.label}.",
                *rules.method,
                *_SHARED_METHOD,
                f"This report follows {rules.basis}. It claims no regulatory approval, and its figures should be "
                "checked against the rules in force in the reader's jurisdiction.",
            ],
            "sections": [
                _section(subject, found, rules, folder) | {"to_do": ", ".join(own)}
                for (subject, found), own in zip(assessed, to_do, strict=True)
            ],
            "notes": [_as_sentence(note) for note in notes if note],
            "inputs": series + [[each["file"], each["sha256"]] for each in files],
            "command": command_line(manifest) or "",
            "created": manifest["created"],
            "versions": versions_line(manifest),
        }
        text = json.dumps(content, ensure_ascii=False)
        _warn_of_missing_glyphs(text)
        (folder / "content.json").write_text(text, encoding="utf-8")
        shutil.copy(Path(__file__).parent / "templates" / "regulatory.typ", folder)
        fonts = [str(Path(matplotlib.get_data_path()) / "fonts" / "ttf")]
        document = typst.compile(str(folder / "regulatory.typ"), root=str(folder), font_paths=fonts)
    with atomically(path) as temporary:
        temporary.write_bytes(document)
