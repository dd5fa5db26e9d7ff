"""Terminal output. Results go to standard output, progress and notes to standard error."""

import json
import math
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import TaskID

_MOST_NOTES = 12
_SECONDS_BETWEEN_LOG_LINES = 10


def harmless(text: object) -> str:
    """Control characters in a user's text would drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e]", lambda found: repr(found.group())[1:-1], str(text))


def note(text: str) -> None:
    print(harmless(text), file=sys.stderr, flush=True)


def show_notes(notes: Sequence[str]) -> None:
    for each in notes[:_MOST_NOTES]:
        note(f"note: {each}")
    if len(notes) > _MOST_NOTES:
        note(
            f"note: and {len(notes) - _MOST_NOTES} more; the report has them all, as has `tailwalk inspect` for prices"
        )


def _console() -> "Console":
    from rich.console import Console

    width = shutil.get_terminal_size((100, 24)).columns
    return Console(width=width, markup=False, emoji=False, highlight=False)


def say(text: str = "", *, bold: bool = False) -> None:
    console = _console()
    with console.capture() as captured:  # on a closed pipe, rich itself would call sys.exit
        for line in harmless(text).split("\n"):
            folded = textwrap.fill(line, console.width, break_long_words=False, break_on_hyphens=False)
            console.print(folded, style="bold" if bold else None, soft_wrap=True)
    print(captured.get(), end="")


def show_path(text: str) -> None:
    """Not wrapped, so that the path can be copied."""
    print(harmless(text))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]], words: int = 1, last: int = 0) -> None:
    """The first `words` and the `last` columns are text, which folds. Numbers are never cut."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    console, rows = _console(), list(rows)
    texts = [position < words or position >= len(headings) - last for position in range(len(headings))]
    # The first column stays whole if there is room for it once the other text is folded between its words.
    least = [
        max(len(part) for cell in cells for part in (str(cell).split(" ") if folds and position else [str(cell)]))
        for position, (folds, *cells) in enumerate(zip(texts, headings, *rows, strict=True))
    ]
    for position, (heading, is_text) in enumerate(zip(headings, texts, strict=True)):
        whole = not is_text or (position == 0 and sum(least) + 2 * len(least) <= console.width)
        table.add_column(
            Text(harmless(heading)), justify="left" if is_text else "right", overflow="fold", no_wrap=whole
        )
    for row in rows:
        table.add_row(*(Text(harmless(cell)) for cell in row))
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def show_json(value: object) -> None:
    """Strict JSON: NaN is null, and infinity is 1e999, which parsers read as infinity."""
    text = json.dumps(value, indent=2)
    spellings = {"NaN": "null", "Infinity": "1e999"}
    print(re.sub(r'"(?:[^"\\]|\\.)*"|NaN|Infinity', lambda found: spellings.get(found.group(), found.group()), text))


@contextmanager
def announcing_compiles() -> Iterator[None]:
    from strategies.numerics.jit import on_first_compile

    with on_first_compile(
        lambda: note("Compiling the numerical kernels. Each model does this once; later runs load them.")
    ):
        yield


@contextmanager
def progress_bar(*, compiles: bool = True, is_quick: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, and now and then a line in a log. What `is_quick` mostly ends before its first line."""
    from rich import progress as rich
    from rich.console import Console

    stages: dict[str, TaskID] = {}
    last_line = time.monotonic() if is_quick else -math.inf
    columns = (
        rich.TextColumn("{task.description}"),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeRemainingColumn(),
    )
    bar = rich.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def advance(stage: str, done: int, total: int) -> None:
        nonlocal last_line
        if sys.stderr.isatty():
            if stage not in stages:
                stages[stage] = bar.add_task(stage)
            bar.update(stages[stage], completed=done, total=total)
        elif done < total and time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            note(f"{stage}: {done:,} of {total:,}")

    with ExitStack() as stack:
        if sys.stderr.isatty():
            stack.enter_context(bar)
        if compiles:
            stack.enter_context(announcing_compiles())
        yield advance
