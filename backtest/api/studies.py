"""The folder of a study beside the walk. Like a run's, it is written whole, and never over something else."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from backtest.conventions import Json
from backtest.engine import folder as folders
from backtest.engine.store import new_manifest
from backtest.files import write_csv, write_text
from backtest.series import Dataset


def identity(settings: Json, dataset: Dataset | None = None) -> Json:
    """What makes a study the same study, as it reads back from JSON."""
    assets = [{"name": each.name, "sha256": each.digest()} for each in dataset.series] if dataset else []
    return json.loads(json.dumps({"settings": settings, "assets": assets}))


def refuse_other(folder: Path, command: str, same: Json, overwrite: bool) -> None:
    folders.refuse_foreign(folder)
    if earlier := folders.read_manifest(folder):
        folders.refuse_other_kind(earlier, command, folder)
        folders.refuse_loss(
            [f"it differs in its {key}" for key in same if earlier[key] != same[key]], folder, overwrite
        )


def store(
    folder: Path,
    command: str,
    same: Json,
    files: Mapping[str, pd.DataFrame | str],
    overwrite: bool,
    **more: object,
) -> None:
    with folders.claimed(folder):
        refuse_other(folder, command, same, overwrite)
        draft = folders.new_draft(folder)
        for name, content in files.items():
            write_text(draft / name, content) if isinstance(content, str) else write_csv(content, draft / name)
        folders.write_manifest(draft, new_manifest(command, **same, **more))
        folders.publish(draft, folder)
