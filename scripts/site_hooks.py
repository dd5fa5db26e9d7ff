"""Hooks for MkDocs. The site mirrors the repository, so that a link in the Markdown holds in both."""

from importlib import import_module
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLIC = ("backtest", "backtest.evaluation", "backtest.report", "strategies")


def _reference(name: str) -> str:
    module = import_module(name)
    names = sorted((each for each in module.__all__ if callable(getattr(module, each))), key=str.lower)
    return "\n\n".join([f"# {name}", str(module.__doc__), *(f"::: {name}.{each}" for each in names)])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [each for each in files if each.src_dir != config.docs_dir]
    paths = [ROOT / "README.md", *ROOT.glob("docs/**/*.*"), *ROOT.glob("results/**/*.*")]
    own = [File(each.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False) for each in paths]
    reference = [File.generated(config, f"reference/{name}.md", content=_reference(name)) for name in PUBLIC]
    return Files([*theme, *own, *reference])
