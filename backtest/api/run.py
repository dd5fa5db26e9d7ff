"""The main job: walk the models forward, judge them, and store the run."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from backtest import formats as fmt
from backtest.api.arguments import Models, as_models
from backtest.api.entering import Entries, enter, levels_among
from backtest.api.inputs import Lags, Sources, needed_by, with_inputs
from backtest.api.keywords import with_hints
from backtest.api.portfolios import as_portfolios
from backtest.api.publishing import Walked, publish
from backtest.api.write_report import write_page
from backtest.conventions import Json, Level, Tail, as_count, as_horizons, as_level, as_levels
from backtest.data.frames import Returns, as_dataset, require_unique_dates
from backtest.data.portfolios.holdings import Given
from backtest.engine import attribution
from backtest.engine import folder as folders
from backtest.engine.abilities import check_abilities
from backtest.engine.assemble import assemble
from backtest.engine.earlier import REVISED, Earlier, changes_since, histories_in, reusing
from backtest.engine.failures import require_forecasts
from backtest.engine.plan import AssetPlan, plan_assets
from backtest.engine.record import Record
from backtest.engine.result import Result, in_memory, open_run
from backtest.engine.settings import Day, Settings, as_day
from backtest.engine.store import Tables
from backtest.engine.tables import Row, part_path, write_part
from backtest.engine.tasks import compute_missing
from backtest.engine.workers import Progress, as_progress, map_locally, threaded_map, worker_count
from backtest.errors import InputError, warn_of
from backtest.evaluation.cross_section import CrossSection
from backtest.evaluation.summary import AssetVerdicts, judge_asset
from backtest.files import user_folder
from backtest.series import signed

if TYPE_CHECKING:
    from distributed import Client

    from backtest.analysis.pooling import Pooling

DEFAULT_MODELS = ("historical", "gaussian", "gjr+student-t", "average(gjr+gpd,ewma+historical)", "average(har,gjr+gpd)")
RANGES_WOULD_HELP = 'the data has highs and lows, which would help: try --model "average(har(range=true),gjr+gpd)"'


@with_hints
def run(
    returns: Returns,
    models: Models | None = None,
    *,
    window: int = 500,
    levels: Level | Iterable[Level] | None = None,
    horizons: int | Iterable[int] | None = None,
    expanding: bool = False,
    refit_every: int = 1,
    start: Day = None,
    end: Day = None,
    tail: Tail = "lower",
    confidence: Level = 0.95,
    kind: str | None = None,
    weights: Given | None = None,
    positions: Given | None = None,
    carry_prices: bool = False,
    inputs: Sources = None,
    input_lags: Lags = None,
    pools: "str | Path | Pooling | None" = None,
    jobs: int = 1,
    scheduler: "str | Client | None" = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Forecast each day from the returns before it, with each model, and test the forecasts.

    Parameters
    ----------
    returns : Series, DataFrame or array
        Log returns, with dates by assets. `kind` says if they are something else.
    models : str, RiskModel, or several of them, optional
        By default, five that range from the simplest to the recommended one. A text may begin with a name, as in
        "mine=gjr+gpd", and the keys of a dict are names too.
    window : int
        The number of returns in each fit.
    levels : float or several, optional
        The confidence levels, by default 0.975 and 0.99.
    horizons : int or several, optional
        The numbers of days that a forecast covers, by default 1.
    expanding : bool
        Fit on all earlier returns, from `window` of them on.
    refit_every : int
        The days between refits. A filter's volatility is still updated daily.
    start, end : date, optional
        The first and the last forecast date. Earlier returns still fill the windows.
    tail : {"lower", "upper"}
        "upper" takes a rise for the loss, as for a short position.
    confidence : float
        The confidence of the interval around each rate of exceedances.
    kind : str, optional
        What the numbers are: "prices", "returns" (simple ones), "log-returns", "levels" (whose daily changes are
        taken), "values" or "log-values".
    weights, positions : dict, Series, DataFrame or path, optional
        Walk portfolios of these assets. Weights are shares of net assets, or "equal"; positions are numbers of units. A
        frame has dates by assets, or the columns of a file.
    carry_prices : bool
        In a portfolio, use the last price where one is missing.
    inputs : mapping, optional
        For models that declare them, by name: a Series for all assets, a DataFrame with a column for each, or a file. A
        frame from `read_returns` brings its file's own open, high, low, close and volume with it.
    input_lags : mapping, optional
        By name: 1 for an input whose market closes later than the asset's.
    pools : path or Pooling, optional
        Also walk the pooled-alpha model of this outcome of `pool`.
    jobs : int
        The number of processes, with -1 for all cores. It never changes a number.
    scheduler : str or dask.distributed.Client, optional
        Compute on this Dask cluster.
    seed : int
        The seed of all simulation.
    out : path, optional
        A folder in which the run is stored as it goes, so that it can be resumed and updated.
    overwrite : bool
        Replace different results in `out`.
    report : bool
        With `out`, also write `report.html`.
    progress : callable, optional
        Is called with a stage, its count and its total.

    Returns
    -------
    Result
        The forecasts, their tests and the ranking of the models.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> backtest.run(returns, "gjr+gpd", levels=0.99).summary["observations"].tolist()
    [500]
    """
    dataset = as_dataset(returns, kind, keep_quiet=weights is not None or positions is not None)
    jobs, on_progress = worker_count(jobs), as_progress(progress)
    require_unique_dates(dataset)
    dataset = as_portfolios(dataset, returns, weights, positions, bool(carry_prices))
    if dataset.holdings and pools is not None:
        raise InputError("--pools is for single assets, and not for a portfolio")
    chosen = as_models(DEFAULT_MODELS if models is None else models)
    dataset, on_inputs = with_inputs(dataset, returns, needed_by(chosen), inputs, input_lags, tail)
    series, asked = [signed(each, tail) for each in dataset.series], None if levels is None else as_levels(levels)
    dated = dataset.series[0].dated
    settings = Settings(
        window=as_count(window, "window", 2),
        levels=levels_among(chosen, asked),
        expanding=bool(expanding),
        refit_every=as_count(refit_every, "refit-every", 1),
        tail=tail,
        start=as_day(start, "start", dated),
        end=as_day(end, "end", dated, is_last=True),
        confidence=as_level(confidence, "confidence"),
        seed=as_count(seed, "seed", 0),
        horizons=as_horizons(horizons),
    )
    first, last = settings.start, settings.end
    if first is not None and last is not None and sorted([first, last]) != [first, last]:
        raise InputError(f"the start, {first}, is after the end, {last}")
    entered = [enter(model, settings) for model in chosen]
    left_out = [f"no model forecasts at {fmt.level(each)}" for each in asked or () if each not in settings.levels]
    if pools is not None:
        from backtest.api.pool import pooled_entries

        entered += pooled_entries(pools, dataset.series, settings, left_out)
    entries, bare = [entry for entry, _ in entered], [model for _, model in entered]
    source = {"pools": str(pools)} if isinstance(pools, str | Path) else {}

    def run_in(folder: Path) -> Result:
        plans, skipped = plan_assets(series, entries, settings, folder)
        skipped += left_out
        for note in skipped:
            warn_of(note)
        with folders.claimed(folder):
            earlier = folders.read_manifest(folder)
            if earlier:
                folders.refuse_other_kind(earlier, "run", folder)
            if overwrite:
                folders.discard_blocks(folder)
            elif earlier:
                plans = _going_on(earlier, plans, entered)
            skipped += on_inputs + check_abilities(plans, bare)
            workers = compute_missing(plans, bare, jobs, scheduler, on_progress)
            # Nobody chose a default model, so one that cannot cope does not stop those that can.
            require_forecasts(plans, bare, of_each=models is not None)
            is_unused = dataset.has_ranges and not dataset.holdings and "high" not in needed_by(chosen)
            skipped += [RANGES_WOULD_HELP] * is_unused
            described = replace(dataset, notes=dataset.notes + skipped, options=dataset.options | source)
            record = Record(None if overwrite else earlier, workers)
            _judge_and_publish(Walked(plans, entered, described, record), jobs, on_progress, out is not None)
            result = open_run(folder)
            if out is not None and report:
                write_page(result, folder)
        return result

    if out is not None:
        return run_in(user_folder(out).absolute())
    with tempfile.TemporaryDirectory(prefix="tailwalk-") as scratch:
        return in_memory(run_in(Path(scratch)))


def _going_on(manifest: Json, plans: list[AssetPlan], entered: Entries) -> list[AssetPlan]:
    """The plans, with what the folder's run already has. Raises if any of that run would be lost or mixed in."""
    folder, hint = plans[0].folder, ". `tailwalk update` can keep its forecasts and go on"
    changes = changes_since(manifest, plans, [entry for entry, _ in entered])
    folders.refuse_loss(changes, folder, False, hint * any(each.startswith(REVISED) for each in changes))
    earlier = Earlier(open_run(folder))
    changed = earlier.changed_models(entered, histories_in(plans, earlier), {})
    changes = [f"the code of {label} has changed, or something that it uses: {how}" for label, how in changed.items()]
    folders.refuse_loss(changes, folder, False, hint)
    return reusing(earlier, plans)


def _finish_asset(job: tuple[AssetPlan, Path, int]) -> tuple[list[AssetVerdicts], list[Row], Tables]:
    plan, draft, threads = job
    parts, following = assemble(plan)
    with threaded_map(threads) as spread:
        writing = spread(write_part, parts.values(), [part_path(draft, name, plan.index) for name in parts])
        verdicts = judge_asset(forecasts := parts["forecasts"].to_pandas(), plan.settings.as_json(), spread)
        list(writing)
    return verdicts, following, attribution.histories(plan, forecasts)


def _judge_and_publish(walked: Walked, jobs: int, progress: Progress, is_kept: bool) -> None:
    plans, labels = walked.plans, list(dict.fromkeys(entry.label for entry, _ in walked.entered))
    # Two assets are done before workers could load pandas, so threads share those out.
    processes, threads = (jobs, 1) if len(plans) > 2 else (1, jobs)
    draft, across = folders.new_draft(plans[0].folder), CrossSection(labels, plans[0].settings.as_json())
    following, held = [], []
    finished = map_locally(_finish_asset, ((plan, draft, threads) for plan in plans), processes)
    for done, (verdicts, rows, of_holdings) in enumerate(finished, 1):
        across.add(verdicts)
        following += rows
        held.append(of_holdings)
        progress("assets tested", done, len(plans))
    publish(walked, draft, across.tables(), following, held, for_people=is_kept)
