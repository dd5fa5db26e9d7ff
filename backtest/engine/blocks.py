"""One model's forecasts for a period of one asset's days: what a task computes and a resumed run reuses."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from backtest.files import atomically
from strategies.arrays import Array, Indices

UNFINISHED = ".unfinished"  # within a run's folder
BLOCKS = Path(UNFINISHED, "blocks")
OK = "ok"
Texts = NDArray[np.object_]


def texts_for(shape: tuple[int, ...]) -> Texts:
    return np.full(shape, "", object)


def coded(texts: Texts) -> tuple[NDArray[np.int32], list[str]]:
    """A number for each text, and the texts by number. The empty text, which most are, is 0."""
    known, codes, said = {"": 0}, np.zeros(texts.shape, np.int32), texts != ""
    codes[said] = [known.setdefault(each, len(known)) for each in texts[said]]
    return codes, list(known)


@dataclass(frozen=True, eq=False)
class ForecastBlock:
    """The arrays go by horizon, level and day, except that `pit` has no levels, and `params` days alone."""

    days: Indices  # positions in the series; its length is the day after the data ends
    var: Array
    es: Array
    pit: Array
    failures: Texts  # why there is no forecast, or empty
    warnings: Texts
    params: dict[str, Array]

    def only(self, wanted: Indices) -> "ForecastBlock":
        """The `wanted` days that this block has, once each and in order."""
        return self.at(np.intersect1d(self.days, wanted, return_indices=True)[1])

    def at(self, which: Indices | NDArray[np.bool_]) -> "ForecastBlock":
        arrays = {name: getattr(self, name)[..., which] for name in ("days", *_ARRAYS)}
        return ForecastBlock(**arrays, params={name: values[which] for name, values in self.params.items()})


_ARRAYS = ("var", "es", "pit", "failures", "warnings")


def join(blocks: list[ForecastBlock]) -> ForecastBlock:
    names = dict.fromkeys(name for block in blocks for name in block.params)
    params = {
        name: np.concatenate([block.params.get(name, np.full(len(block.days), np.nan)) for block in blocks])
        for name in names
    }
    arrays = {name: np.concatenate([getattr(block, name) for block in blocks], axis=-1) for name in ("days", *_ARRAYS)}
    return ForecastBlock(**arrays, params=params)


def save_block(block: ForecastBlock, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    numbers = np.vstack([*block.var, *block.es, block.pit, *block.params.values()])
    codes, texts = coded(np.array([block.failures, block.warnings]))
    with atomically(folder / f"{block.days[0]}-{block.days[-1] + 1}.npz") as temporary, temporary.open("wb") as file:
        np.savez(file, numbers=numbers, names=np.array(list(block.params), str), codes=codes, texts=np.array(texts))


def saved_blocks(folder: Path) -> list[ForecastBlock]:
    """The blocks in a folder. One that a power cut has damaged is dropped, and so computed again."""
    blocks = []
    for path in folder.glob("*.npz") if folder.exists() else ():
        try:
            with path.open("rb") as file, np.load(file) as stored:
                numbers, names = stored["numbers"], stored["names"].tolist()
                failures, warnings = stored["texts"].astype(object)[stored["codes"]]
        except (zipfile.BadZipFile, EOFError, ValueError, KeyError):
            path.unlink()
            continue
        count = failures[..., 0].size
        var, es, pit, params = np.split(numbers, [count, 2 * count, 2 * count + len(failures)])
        var, es = var.reshape(failures.shape), es.reshape(failures.shape)
        days = np.arange(*map(int, path.stem.split("-")))
        blocks.append(ForecastBlock(days, var, es, pit, failures, warnings, dict(zip(names, params, strict=True))))
    return sorted(blocks, key=lambda block: block.days[0])
