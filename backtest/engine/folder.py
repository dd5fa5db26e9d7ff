"""The output folder: claim it, work inside it, and publish a whole run or nothing.

    .unfinished/blocks/    finished tasks, from which an interrupted run goes on
    .unfinished/draft-*/   the new run while its tables are written
    .unfinished/ready/     the new run, whole and on disk, while its files are moved into place

One rename, of the draft to `ready`, replaces the old run by the new. Readers look for each file in `ready` first, and
the manifest moves last. So one whole run can be read at every moment.
"""

import json
import re
import shutil
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import filelock

from backtest.conventions import Json
from backtest.engine.blocks import BLOCKS, UNFINISHED
from backtest.engine.migration import current_manifest
from backtest.errors import InputError
from backtest.files import sync, write_text

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
RUN_COMMANDS = {"run", "validate"}
PORTFOLIO_TABLES = ("contributions", "worst_holdings", "diversification")
_TESTED = ("summary", "comparisons", "cross_section", "by_date", "grounds")
TABLES = (*_TESTED, "basel", "exceptions", "next", "fund_figures", *PORTFOLIO_TABLES)
DATASETS = ("forecasts", "parameters", "returns")
_READY = Path(UNFINISHED, "ready")
_SAME_FORECASTS = ".same-forecasts"  # in a draft: the reports beside the run still hold
_REPORTS = ("report.html", "regulatory.pdf")
WORKBOOK, WORKBOOK_AUTHOR = "report.xlsx", "Tailwalk"
LIMITS, _LIMITS_HEADING = "limits.csv", b"asset,model,date,approach,"
_LOCK = ".lock"
_LITTER = {_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini"}

Content = TypeVar("Content")


def read_stored(folder: Path, name: str | Path, read: Callable[[Path], Content]) -> Content:
    """One file of the last whole run, wherever it is at this moment."""
    try:
        return read(folder / _READY / name)
    except FileNotFoundError:
        return read(folder / name)


def not_yet_in_place(folder: Path) -> list[str]:
    ready = folder / _READY
    return sorted(each.name for each in ready.glob("*.*") if each.name not in (MANIFEST, _SAME_FORECASTS))


def is_under_way(folder: Path) -> bool:
    """Whether a run has been begun that is not yet the folder's."""
    return (folder / UNFINISHED).exists() and not (folder / _READY).exists()


def datasets_of(manifest: Json) -> list[str]:
    return manifest.get("datasets", ["forecasts", "parameters"])


def read_manifest(folder: Path) -> Json | None:
    """The manifest, or None if the folder has none of ours."""
    try:
        manifest = json.loads(read_stored(folder, MANIFEST, Path.read_bytes))
    except (OSError, ValueError):
        return None
    if not isinstance(manifest, dict) or manifest.get("format") != "tailwalk":
        return None
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} was written in format {manifest['format_version']}; upgrade Tailwalk to open it")
    return current_manifest(manifest) if manifest["command"] in RUN_COMMANDS else manifest


def write_manifest(draft: Path, manifest: Json) -> None:
    write_text(draft / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")


def refuse_other_kind(earlier: Json, command: str, folder: Path) -> None:
    """Runs replace runs, and studies their own kind, so that no file of the old one is left among the new."""
    if earlier["command"] != command and not {earlier["command"], command} <= RUN_COMMANDS:
        raise InputError(f"{folder} was written by `tailwalk {earlier['command']}`, and is left as it is; give another")


def refuse_foreign(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a new or empty folder")
    found = {each.name for each in folder.iterdir()} - _LITTER if folder.exists() else set()
    if found - {UNFINISHED} and not (folder / _READY).exists() and read_manifest(folder) is None:
        raise InputError(
            f"{folder} holds something that is not a Tailwalk run ({min(found - {UNFINISHED})}), and is left as "
            "it is; give a new or empty folder"
        )


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder against other runs. The system lets go of the lock when a process is killed."""
    refuse_foreign(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}; wait for it, or give another folder") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written to: {error.strerror}") from None
    with lock:
        if (folder / _READY).exists():
            _move_in(folder)
        yield


def new_draft(folder: Path) -> Path:
    (folder / UNFINISHED).mkdir(exist_ok=True)
    for stale in (folder / UNFINISHED).glob("draft-*"):
        shutil.rmtree(stale, ignore_errors=True)
    draft = folder / UNFINISHED / f"draft-{uuid.uuid4().hex}"
    draft.mkdir()
    return draft


def publish(draft: Path, folder: Path, *, same_forecasts: bool = False) -> None:
    """Make the draft the folder's run. Files that it lacks stay if its manifest still lists them."""
    if same_forecasts:
        (draft / _SAME_FORECASTS).touch()
    for path in [*draft.rglob("*"), draft]:
        sync(path)
    draft.rename(folder / _READY)
    sync(folder / UNFINISHED)
    _move_in(folder)


def discard_blocks(folder: Path) -> None:
    shutil.rmtree(folder / BLOCKS, ignore_errors=True)
    with suppress(OSError):
        (folder / UNFINISHED).rmdir()


def _reports_in(folder: Path) -> Iterator[Path]:
    """A user may well have a workbook or a table of the same name, so those are known by their content."""
    yield from (folder / name for name in _REPORTS)
    with suppress(OSError), (folder / LIMITS).open("rb") as table:
        yield from [folder / LIMITS] * (_LIMITS_HEADING in table.read(64))
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        with zipfile.ZipFile(folder / WORKBOOK) as workbook:
            is_ours = f"<cp:lastModifiedBy>{WORKBOOK_AUTHOR}<".encode() in workbook.read("docProps/core.xml")
        yield from [folder / WORKBOOK] * is_ours


def _outdated(folder: Path) -> list[Path]:
    """Our own files that the new run does not replace. Files of the user's own stay, in every folder."""
    manifest = read_manifest(folder)
    if not manifest or manifest["command"] not in RUN_COMMANDS or not (folder / _READY / MANIFEST).exists():
        return []
    found = [] if (folder / _READY / _SAME_FORECASTS).exists() else list(_reports_in(folder))
    for name in set(TABLES) - set(manifest["tables"]):
        found += [folder / f"{name}.csv", folder / "tables" / f"{name}.parquet"]
    for name in DATASETS:
        count = len(manifest["assets"]) if name in datasets_of(manifest) else 0
        parts = {path: re.fullmatch(r"part-(\d{5,})\.parquet", path.name) for path in (folder / name).glob("*")}
        found += [path for path, ours in parts.items() if ours and int(ours[1]) >= count]
    return found


def _replace(target: Path, source: Path | None) -> bool:
    """Replace a file, or without a source remove it. False if another program holds it open, as Windows lets them."""
    for pause in (0, 0.05, 0.2):  # a virus scanner soon lets go
        time.sleep(pause)
        with suppress(PermissionError):
            source.replace(target) if source else target.unlink(missing_ok=True)
            return True
    return False


def _move_in(folder: Path) -> None:
    """Can be cut off at any point and repeated."""
    ready = folder / _READY
    own = [ready / MANIFEST, ready / _SAME_FORECASTS]
    moves: dict[Path, Path | None] = dict.fromkeys(_outdated(folder))
    moves |= {folder / each.relative_to(ready): each for each in ready.rglob("*") if each.is_file() and each not in own}
    homes = {target.parent for target, source in moves.items() if source}
    for home in homes:
        home.mkdir(exist_ok=True)
    held = [target for target, source in moves.items() if not _replace(target, source)]
    for home in homes:
        sync(home)
    if not held and own[0].exists() and not _replace(folder / MANIFEST, own[0]):
        held.append(folder / MANIFEST)
    if held:
        raise PermissionError(
            f"{held[0]} cannot be replaced, so it is still the earlier run's: close it in the program that has it "
            "open, such as Excel. The new run is stored"
        )
    sync(folder)
    shutil.rmtree(ready)
    with suppress(OSError):
        (folder / UNFINISHED).rmdir()


def refuse_loss(changes: list[str], folder: Path, overwrite: bool, hint: str = "") -> None:
    if changes and not overwrite:
        more = f", and {len(changes) - 4} more" if len(changes) > 4 else ""
        raise InputError(
            f"{folder} holds a different run ({'; '.join(changes[:4])}{more}), and is left as it is. "
            f"Give another --out, or --overwrite to replace it{hint}"
        )
