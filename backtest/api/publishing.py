"""The end of a run and of an update: add the last tables to the draft, and put it in the place of the earlier run."""

from dataclasses import dataclass
from pathlib import Path

from backtest.api.entering import Entries
from backtest.engine import attribution
from backtest.engine import folder as folders
from backtest.engine.plan import AssetPlan
from backtest.engine.record import Record, manifest_of
from backtest.engine.store import Tables, write_tables
from backtest.engine.tables import Row, next_table
from backtest.evaluation.verdicts import DEFINITION
from backtest.series import Dataset

_SAME_FORECASTS = ("settings", "models", "assets", "verdict_definition")


@dataclass(frozen=True, eq=False)
class Walked:
    """A walk whose forecasts are all made."""

    plans: list[AssetPlan]
    entered: Entries
    dataset: Dataset
    record: Record


def publish(
    walked: Walked, draft: Path, tables: Tables, following: list[Row], held: list[Tables], *, for_people: bool = True
) -> None:
    """`following` are the rows of `next`, and `held` has each portfolio's histories of its holdings."""
    plans, record, folder = walked.plans, walked.record, walked.plans[0].folder
    entries, models = [entry for entry, _ in walked.entered], [model for _, model in walked.entered]
    tables = tables | {"next": next_table(following)}
    tables |= attribution.portfolio_tables(plans, models, tables["next"], held)
    manifest = manifest_of(plans, entries, walked.dataset, record, verdict_definition=DEFINITION, tables=list(tables))
    write_tables(draft, tables, manifest, for_people=for_people)
    earlier = None if record.is_update else record.earlier
    is_same = earlier is not None and all(earlier[key] == manifest[key] for key in _SAME_FORECASTS)
    folders.publish(draft, folder, same_forecasts=is_same)
    folders.discard_blocks(folder)
