"""Cut the missing days into tasks, have them computed, and store each as it finishes."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from backtest.engine.pieces import Piece, save_piece
from backtest.engine.plan import AssetPlan
from backtest.engine.user_code import Parcel, unpack
from backtest.engine.walk import Stretch, walk
from backtest.engine.workers import Progress, cluster_size, connect, map_locally, map_on_cluster
from strategies.contract import RiskModel
from strategies.numerics.threads import one_thread

_MOST_REFITS = 1200  # in a task: enough to hide its overhead, and little to lose when a run is stopped
_FEWEST_REFITS = 64
_WARM_UP_DAYS = 2

Outcome = tuple[int, tuple[int, ...], list[Piece]]  # a task's asset and models, and their pieces


@dataclass(frozen=True, eq=False)
class Task:
    asset: int
    models: tuple[int, ...]
    stretch: Stretch


def _compute(job: tuple[Task, Parcel]) -> Outcome:
    task, parcel = job
    return _compute_with(task, unpack(parcel))


def _compute_with(task: Task, models: list[RiskModel]) -> Outcome:
    with one_thread():
        return task.asset, task.models, walk(task.stretch, [models[number] for number in task.models])


def _cut(plan: AssetPlan, days: range, models: tuple[int, ...], refits: int) -> Iterator[Task]:
    """Tasks of about equal size, which begin on refit days so that no window is fitted twice."""
    window, every = plan.entrants[models[0]].window, plan.settings.refit_every
    origin = days.start - (days.start - window) % every
    blocks = -(-(days.stop - origin) // every)
    count = -(-blocks // refits)
    edges = [max(days.start, origin + blocks * k // count * every) for k in range(count)]
    for start, stop in zip(edges, [*edges[1:], days.stop], strict=True):
        yield Task(plan.index, models, Stretch(plan.series.values[:stop], window, start, stop, plan.settings))


def compute_missing(
    plans: list[AssetPlan], models: list[RiskModel], jobs: int, scheduler: Any, progress: Progress
) -> None:
    gaps = [(plan, days, numbers) for plan in plans for days, numbers in plan.gaps()]
    total, done = sum(len(days) * len(numbers) for _, days, numbers in gaps), 0

    def store(asset: int, numbers: tuple[int, ...], pieces: list[Piece]) -> None:
        nonlocal done
        for number, piece in zip(numbers, pieces, strict=True):
            save_piece(piece, plans[asset].piece_folder(plans[asset].entrants[number]))
            done += len(piece.days)
        progress("forecasts", done, total)

    with ExitStack() as stack:
        client = None if scheduler is None else connect(scheduler, stack)
        parcel = Parcel.of(models) if client or jobs > 1 else None
        progress("forecasts", 0, total)
        if jobs > 1 and not client:
            # Each model's first days are computed here, so that kernels are compiled once and workers load them.
            warm: set[int] = set()
            for k, (plan, days, numbers) in enumerate(gaps):
                if not warm.issuperset(numbers):
                    warm.update(numbers)
                    gaps[k] = plan, days[_WARM_UP_DAYS:], numbers
                    for task in _cut(plan, days[:_WARM_UP_DAYS], numbers, _WARM_UP_DAYS):
                        store(*_compute_with(task, models))
        refits = sum(len(days) for _, days, _ in gaps) // plans[0].settings.refit_every
        share = refits // (8 * (cluster_size(client) if client else jobs))
        size = min(max(share, _FEWEST_REFITS), _MOST_REFITS)
        tasks = (task for plan, days, numbers in gaps if days for task in _cut(plan, days, numbers, size))
        outcomes: Iterator[Outcome]
        if parcel is None:
            outcomes = (_compute_with(task, models) for task in tasks)
        elif client:
            outcomes = map_on_cluster(_compute, ((task, parcel) for task in tasks), client)
        else:
            outcomes = map_locally(_compute, ((task, parcel) for task in tasks), jobs, ordered=False)
        for outcome in outcomes:
            store(*outcome)
