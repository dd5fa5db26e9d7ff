"""Read and write the tables and the manifest of a stored run."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.conventions import Json
from backtest.engine import folder as folders
from backtest.engine.migration import current_part
from backtest.engine.tables import part_path
from backtest.engine.versions import package_versions
from backtest.errors import InputError
from backtest.files import write_csv

Tables = dict[str, pd.DataFrame]
_TEXTS = ("asset", "model", "parameter", "status", "warning")


def damaged(path: Path, how: str) -> InputError:
    return InputError(f"the stored run is damaged: {path} {how}")


def stamp_of(folder: Path) -> object:
    """It changes whenever the folder's run does."""
    try:
        found = folders.read_stored(folder, folders.MANIFEST, Path.stat)
    except FileNotFoundError:
        return None
    return found.st_mtime_ns, found.st_size


def read_table(folder: Path, name: Path, *, coded: bool = False) -> pa.Table:
    def read(path: Path) -> pa.Table:
        with path.open("rb") as source:
            described = pq.read_metadata(source)
            texts = [each for each in described.schema.names if coded and each in _TEXTS]
            return pq.ParquetFile(source, metadata=described, read_dictionary=texts).read(use_threads=not coded)

    try:
        return folders.read_stored(folder, name, read)
    except FileNotFoundError:
        raise damaged(folder / name, "is missing") from None
    except MemoryError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise damaged(folder / name, f"cannot be read ({error})") from None


def stored_part(folder: Path, dataset: str, index: int, *, coded: bool = False) -> pa.Table:
    """One asset's rows. With `coded`, texts come as numbers and a dictionary, which is quicker."""
    return current_part(dataset, read_table(folder, part_path(Path(), dataset, index), coded=coded))


def new_manifest(command: str, **content: object) -> Json:
    versions = dict(package_versions())
    head = {"format": "tailwalk", "format_version": folders.FORMAT_VERSION, "command": command}
    return head | {"created": datetime.now(UTC).isoformat(timespec="seconds"), **content, "versions": versions}


def write_tables(draft: Path, tables: Tables, manifest: Json, *, for_people: bool = True) -> None:
    """CSV for people, and Parquet for `load`, since a spreadsheet may re-save a CSV with other digits."""
    (draft / "tables").mkdir()
    for name, table in tables.items():
        if for_people:
            write_csv(table, draft / f"{name}.csv")
        table.to_parquet(draft / "tables" / f"{name}.parquet", index=False)
    folders.write_manifest(draft, manifest)
