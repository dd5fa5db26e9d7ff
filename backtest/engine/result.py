"""A finished run, in memory or in its folder."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtest import formats as fmt
from backtest.conventions import Json, as_count
from backtest.engine import folder as folders
from backtest.engine.blocks import UNFINISHED
from backtest.engine.migration import current_tables
from backtest.engine.store import Tables, damaged, read_table, stamp_of, stored_part, write_tables
from backtest.engine.tables import part_path, write_part
from backtest.errors import InputError, not_among, warn_of
from backtest.files import user_folder

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tables of a run, as `run`, `validate` and `load` return them.

    Begin with `brief` and `plot`. `forecasts` and `parameters` are read from disk when first asked for. After an
    update, the tests are made when `summary`, `cross_section` or `comparisons` is first asked for.

    Attributes
    ----------
    manifest : dict
        The settings, the hashes of the inputs, the versions and the notes.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> result = backtest.run(returns, ["gaussian", "gjr+gpd"], window=250, levels=0.99)
    >>> result.brief[["model", "exceedances", "verdict"]]
          model  exceedances verdict
    0  gaussian           17    fail
    1   gjr+gpd            6    pass
    """

    manifest: Json
    _tables: Tables
    _folder: Path | None = None
    _parts: dict[tuple[str, int], pa.Table] = field(default_factory=dict)
    _stamp: object = None  # of the manifest that was read
    _judge: Callable[["Result"], Tables] | None = None  # makes the tables that an update leaves for later
    _horizon: int | None = None  # the only one that this view of the run shows

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._tables and self._judge:
            self._tables.update(self._judge(replace(self, _horizon=None)))
        table = self._tables[name]
        return table if self._horizon is None else table[table["horizon"] == self._horizon].reset_index(drop=True)

    def at_horizon(self, days: int) -> "Result":
        """The run with one of its horizons alone, as the figures take it. By default they show the shortest.

        Parameters
        ----------
        days : int
            One of the run's horizons.

        Returns
        -------
        Result

        Examples
        --------
        >>> import backtest
        >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
        >>> backtest.run(returns, "gaussian", horizons=[1, 10]).at_horizon(10).next["horizon"].tolist()
        [10, 10]
        """
        days = as_count(days, "a horizon", 1)
        if days not in (horizons := self.manifest["settings"]["horizons"]):
            raise InputError(f"the run has no horizon of {days} days; it has {fmt.listed(list(map(str, horizons)))}")
        if len(horizons) == 1 or days == self._horizon:
            return self
        if days not in self._views:
            self._views[days] = replace(self, _horizon=days)
        return self._views[days]

    @cached_property
    def _views(self) -> dict[int, "Result"]:
        """Kept, since figures cache by the result that they are given."""
        return {}

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each asset, model and level, with every test."""
        return self._table("summary")

    @property
    def brief(self) -> pd.DataFrame:
        """The main columns of `summary`, which fit on a screen."""
        keys = ["asset", "model", "level", *self._horizon_column]
        return self.summary[[*keys, "observations", "failed_fits", "exceedances", "rate", "rank", "verdict", "reason"]]

    @property
    def cross_section(self) -> pd.DataFrame:
        """A row for each model and level."""
        return self._table("cross_section")

    @property
    def next(self) -> pd.DataFrame:
        """VaR and ES for the day after the data ends."""
        return self._table("next")

    @property
    def comparisons(self) -> pd.DataFrame:
        """Diebold-Mariano tests of each pair of models, for each asset, level and loss."""
        return self._table("comparisons")

    @property
    def basel(self) -> pd.DataFrame:
        """Where each asset and model stand under the Basel rules on their last day."""
        return self._table("basel")

    @property
    def exceptions(self) -> pd.DataFrame:
        """The register of regulatory exceptions."""
        return self._table("exceptions")

    @property
    def contributions(self) -> pd.DataFrame:
        """For portfolios: each holding's part of the VaR and ES in `next`."""
        if "contributions" not in self._tables:
            raise InputError("this run is of single assets; give it weights or positions to get contributions")
        return self._table("contributions")

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row for each asset, model, level and date."""
        return self._whole("forecasts")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each asset, model, parameter and forecast date."""
        return self._whole("parameters")

    @property
    def _assets(self) -> list[str]:
        return [each["name"] for each in self.manifest["assets"]]

    @property
    def _horizon_column(self) -> list[str]:
        """For a short view, in which one day goes without saying."""
        return [] if self.manifest["settings"]["horizons"] == [1] else ["horizon"]

    def _whole(self, dataset: str) -> pd.DataFrame:
        return pa.concat_tables(self._shown(dataset, index) for index in range(len(self._assets))).to_pandas()

    def _shown(self, dataset: str, index: int) -> pa.Table:
        part = self._part(dataset, index)
        return (
            part.filter(pc.equal(part["horizon"], self._horizon)) if self._horizon and dataset == "forecasts" else part
        )

    def _part(self, dataset: str, index: int) -> pa.Table:
        if self._folder is None:
            return self._parts[dataset, index]
        try:
            return stored_part(self._folder, dataset, index)
        finally:  # afterwards, so that no row of a newer run gets out
            if stamp_of(self._folder) != self._stamp:
                raise InputError(f"the run in {self._folder} has changed since it was opened; load it again")

    def _all_parts(self) -> list[tuple[str, int]]:
        return [(name, k) for name in folders.datasets_of(self.manifest) for k in range(len(self._assets))]

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Store the run, so that `load`, `update` and `write_report` can open it.

        Parameters
        ----------
        folder : path
            A new or empty folder.
        overwrite : bool
            Replace another run that is there.

        Examples
        --------
        >>> import tempfile
        >>> import backtest
        >>> returns, folder = backtest.sample_returns()["S&P 500"].dropna()[-600:], tempfile.mkdtemp()
        >>> backtest.run(returns, "gaussian").save(folder)
        >>> len(backtest.load(folder).forecasts)
        200
        """
        if self._horizon is not None:
            raise InputError("this is one horizon of a run; save the run itself")
        folder = user_folder(folder)
        with folders.claimed(folder):
            earlier = folders.read_manifest(folder)
            if earlier == self.manifest:
                return
            if earlier:
                folders.refuse_other_kind(earlier, self.manifest["command"], folder)
            essentials = ("command", "settings", "models", "assets") if earlier else ()
            changed = [key for key in essentials if earlier and earlier[key] != self.manifest[key]]
            folders.refuse_loss([f"it differs in its {key}" for key in changed], folder, overwrite)
            draft = folders.new_draft(folder)
            for dataset, index in self._all_parts():
                write_part(self._part(dataset, index), part_path(draft, dataset, index))
            write_tables(draft, {name: self._tables[name] for name in self.manifest["tables"]}, self.manifest)
            folders.publish(draft, folder)
            folders.discard_blocks(folder)

    def plot(
        self, asset: str | None = None, model: str | None = None, level: float | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw an asset's returns with one model's VaR and ES, and mark the exceedances.

        Parameters
        ----------
        asset : str, optional
            By default the first.
        model : str, optional
            By default the one with the lowest quantile loss on that asset.
        level : float, optional
            By default 99%, or else the highest.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import backtest
        >>> returns = backtest.sample_returns()["S&P 500"]["2005":"2009"]
        >>> backtest.run(returns, ["gaussian", "gjr+gpd"]).plot().axes[0].get_title("left")
        'S&P 500: gjr+gpd at 99%'
        """
        from backtest.report.asset_figures import plot_leader

        return plot_leader(self, asset, model, level, ax)

    def _repr_html_(self) -> str:
        """For notebooks. pandas escapes the names."""
        main = ["model", "level", "assets", "passed", "pooled_rate", "failed_fits", "mean_rank", "relative_loss"]
        percent = {"pooled_rate": fmt.rate, "level": fmt.level, "mean_rank": fmt.fixed, "relative_loss": fmt.number}
        table = self.cross_section.sort_values(["horizon", "level", "relative_loss"], ascending=[True, False, True])
        head = f"<p>Tailwalk run of {fmt.counted(len(self._assets), 'asset')}; <code>.brief</code> has each.</p>"
        return head + table[main + self._horizon_column].to_html(index=False, formatters=percent, na_rep=fmt.NOTHING)

    def __repr__(self) -> str:
        shown = self.cross_section[[*self.cross_section.columns[:6], *self._horizon_column]].to_string(index=False)
        return f"Tailwalk run of {fmt.counted(len(self._assets), 'asset')}\n{shown}"


# What the package's other modules need of a result, and its users do not.


def horizon_of(result: Result) -> int:
    return result._horizon or min(result.manifest["settings"]["horizons"])


def one_horizon(result: Result) -> Result:
    """As it is shown."""
    return result if result._horizon else result.at_horizon(horizon_of(result))


def assets_of(result: Result) -> list[str]:
    return result._assets


def models_in(result: Result) -> list[str]:
    return [model["label"] for model in result.manifest["models"]]


def folder_of(result: Result) -> Path | None:
    return result._folder


def table_of(result: Result, name: str) -> pd.DataFrame:
    return result._table(name)


def rows_of(result: Result, dataset: str, asset: str) -> pd.DataFrame:
    """One asset's rows, without reading the others'."""
    if asset not in (assets := result._assets):
        raise not_among("asset", asset, assets)
    return result._shown(dataset, assets.index(asset)).to_pandas()


def in_memory(result: Result) -> Result:
    return Result(result.manifest, result._tables, None, {key: result._part(*key) for key in result._all_parts()})


def for_a_worker(result: Result) -> Result:
    """No more than is needed to find an asset's rows."""
    described = {"settings": result.manifest["settings"], "assets": [{"name": name} for name in result._assets]}
    return Result(described, {}, result._folder, result._parts, result._stamp)


def with_tables(result: Result, manifest: Json, tables: Tables) -> Result:
    return replace(result, manifest=manifest, _tables=result._tables | tables)


def open_run(folder: Path, judge: Callable[[Result], Tables] | None = None) -> Result:
    """The last whole run in a folder, even while another process replaces it."""
    while True:
        stamp = stamp_of(folder)
        try:
            result = _opened(folder, stamp, judge)
        except InputError:
            if stamp_of(folder) == stamp:
                raise
        else:
            if stamp_of(folder) == stamp:
                return result


def _opened(folder: Path, stamp: object, judge: Callable[[Result], Tables] | None) -> Result:
    manifest = folders.read_manifest(folder)
    if manifest is None and (folder / UNFINISHED).exists():
        raise InputError(f"the run in {folder} is unfinished; repeat its command to go on where it stopped")
    if manifest is None:
        raise InputError(f"{folder} holds no Tailwalk run: it has no {folders.MANIFEST} of ours")
    if manifest["command"] not in folders.RUN_COMMANDS:
        raise InputError(
            f"{folder} holds no run, but the output of `tailwalk {manifest['command']}`; see its report.html"
        )
    stored = {name: read_table(folder, Path("tables", f"{name}.parquet")).to_pandas() for name in manifest["tables"]}
    result = Result(manifest, current_tables(stored, manifest["units"]), folder.resolve(), {}, stamp, judge)
    for name in (part_path(Path(), *key) for key in result._all_parts()):
        try:
            folders.read_stored(folder, name, Path.stat)
        except FileNotFoundError:
            raise damaged(folder / name, "is missing") from None
    return result


def warn_if_unfinished(folder: Path) -> None:
    if stale := folders.not_yet_in_place(folder):
        warn_of(f"in {folder}, {fmt.listed(stale, 3)} could not yet be replaced; this is the new run, read in full")
    elif folders.is_under_way(folder):
        warn_of(f"{folder} has an unfinished update; this is the whole run from before it")
