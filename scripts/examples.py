"""Run the worked examples, and write each as a page of the manual, with its own output and figures."""

import io
import shutil
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import jupytext

from backtest.api.examples import write_examples

NAMES = ("choose_a_model", "validate_an_estimator", "backtest_a_portfolio", "file_a_report")
PAGES = Path(__file__).parents[1] / "docs" / "examples"


def page_of(script: Path) -> str:
    """Runs the script cell by cell, in the working directory."""
    parts: list[str] = []
    names = {"__name__": "__main__"}
    for cell in jupytext.read(script).cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        before = set(Path().glob("*.png"))
        with redirect_stdout(io.StringIO()) as printed:
            exec(cell.source, names)
        parts.append(f"```python\n{cell.source}\n```")
        if lines := [line.rstrip() for line in printed.getvalue().rstrip().splitlines()]:
            parts.append("\n".join(["```text", *lines, "```"]))
        parts += [f"![The figure in {each}]({each})" for each in sorted(set(Path().glob("*.png")) - before)]
    parts.append(
        f"This page is the output of `{script.name}`, which `tailwalk examples DIR` writes with its inputs. Run it in "
        "that\nfolder, or open it as a notebook in VS Code, or in Jupyter with Jupytext."
    )
    return "\n\n".join(parts) + "\n"


def page_name(name: str) -> str:
    return name.replace("_", "-") + ".md"


def main() -> None:
    PAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_examples(Path(folder))
        for name in NAMES:
            (PAGES / page_name(name)).write_text(page_of(Path(f"{name}.py")), encoding="utf-8")
        for figure in Path().glob("*.png"):
            shutil.copy(figure, PAGES)


if __name__ == "__main__":
    main()
