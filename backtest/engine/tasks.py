"""Cut the missing days into tasks, have them computed, and store each as it finishes."""

import shutil
import time
import uuid
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

from backtest.engine.blocks import ForecastBlock, join, save_block
from backtest.engine.cluster import cluster_size, connect, map_on_cluster
from backtest.engine.plan import AssetPlan
from backtest.engine.recheck import difference, some_of
from backtest.engine.user_code import ModelBundle, NotOnWorker, unpack
from backtest.engine.versions import software
from backtest.engine.walk import Period, walk_together
from backtest.engine.workers import Progress, map_locally
from backtest.errors import InputError, warn_of
from strategies.contract import RiskModel
from strategies.numerics.threads import one_thread

if TYPE_CHECKING:
    from distributed import Client

_MOST_REFITS = 1200  # in a task: enough to hide its overhead, and little to lose when a run is stopped
_FEWEST_REFITS = 64
_ABREAST = 32  # assets
_WARM_UP_DAYS = 2
_FEW_DAYS = 8
_SECONDS_ALONE = 6  # for which gaps of a few days are computed here, since workers take seconds to start
_THIS_PROCESS = uuid.uuid4().hex

Gap = tuple[list[AssetPlan], range, tuple[int, ...]]  # days of some assets or portfolios, and the models


@dataclass(frozen=True, eq=False)
class Task:
    periods: dict[int, Period]  # by the asset's number
    models: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Outcome:
    asset: int
    blocks: dict[int, ForecastBlock]  # by the model's number
    worker: str
    software: dict[str, str]


def _compute(job: tuple[Task, ModelBundle]) -> list[Outcome]:
    task, bundle = job
    return _compute_with(task, unpack(bundle))


def _compute_with(task: Task, models: list[RiskModel]) -> list[Outcome]:
    with one_thread():
        blocks = walk_together(list(task.periods.values()), [models[number] for number in task.models])
    return [
        Outcome(asset, dict(zip(task.models, own, strict=True)), _THIS_PROCESS, software())
        for asset, own in zip(task.periods, blocks, strict=True)
    ]


def _company(plan: AssetPlan, days: range) -> Hashable:
    """Portfolios in one market share fits, and assets with expanding windows share batches."""
    if plan.series.book:
        return id(plan.series.book.market)
    return (
        (plan.index // _ABREAST, frozenset(plan.series.inputs)) if plan.settings.expanding else (plan.index, days.start)
    )


def _gaps(plans: list[AssetPlan]) -> list[Gap]:
    """Plans of one company go together on the days that they all lack."""
    alike = defaultdict(list)
    for plan in plans:
        for days, numbers in plan.gaps():
            alike[_company(plan, days), numbers].append((plan, days))
    gaps = []
    for (_, numbers), own in alike.items():
        for start, stop in pairwise(sorted({edge for _, days in own for edge in (days.start, days.stop)})):
            if lacking := [plan for plan, days in own if start in days]:
                gaps.append((lacking, range(start, stop), numbers))
    return gaps


def _cut(plans: list[AssetPlan], days: range, models: tuple[int, ...], refits: int) -> Iterator[Task]:
    """Tasks of about equal size, which begin on refit days so that no window is fitted twice."""
    window, settings = plans[0].entries[models[0]].window, plans[0].settings
    origin = days.start - (days.start - window) % settings.refit_every
    fits = -(-(days.stop - origin) // settings.refit_every)
    count = -(-fits // refits)
    edges = [max(days.start, origin + fits * k // count * settings.refit_every) for k in range(count)]
    for start, stop in pairwise([*edges, days.stop]):
        yield Task({plan.index: Period.of(plan.series, window, start, stop, settings) for plan in plans}, models)


def _tasks(gaps: list[Gap], workers: int) -> Iterator[Task]:
    refits = sum(len(days) // plans[0].settings.refit_every for plans, days, _ in gaps)
    size = min(max(refits // (8 * workers), _FEWEST_REFITS), _MOST_REFITS)
    return (task for plans, days, numbers in gaps for task in _cut(plans, days, numbers, size))


@dataclass
class _Work:
    plans: list[AssetPlan]
    models: list[RiskModel]
    progress: Progress
    done: int = 0
    total: int = 0
    trusted: set[tuple[str, int]] = field(default_factory=set)  # a worker, and a model that it has got right
    workers: list[dict[str, str]] = field(default_factory=list)

    def gaps(self) -> list[Gap]:
        gaps = _gaps(self.plans)
        self.done, self.total = 0, sum(len(plans) * len(days) * len(numbers) for plans, days, numbers in gaps)
        self.progress("forecasts", 0, self.total)
        return gaps

    def difference_in(self, plan: AssetPlan, number: int, block: ForecastBlock) -> str | None:
        return difference(self.models[number], plan.series, plan.entries[number].window, plan.settings, block)

    def discard(self, number: int) -> None:
        for plan in self.plans:
            if entry := plan.entries.get(number):
                shutil.rmtree(plan.block_folder(entry), ignore_errors=True)
                plan.held.pop(entry.label, None)

    def discard_outdated(self) -> None:
        """An interrupted run's blocks serve only if the model still gives them."""
        for number in range(len(self.models)):
            walked = [plan for plan in self.plans if number in plan.entries]
            for plan in some_of([plan for plan in walked if plan.block_folder(plan.entries[number]).exists()]):
                blocks = plan.blocks(plan.entries[number])
                if blocks and self.difference_in(plan, number, join(blocks)):
                    self.discard(number)

    def store(self, outcome: Outcome, *, in_memory: bool = False) -> None:
        plan = self.plans[outcome.asset]
        for number, block in outcome.blocks.items():
            entry = plan.entries[number]
            if in_memory:
                plan.held.setdefault(entry.label, []).append(block)
            else:
                save_block(block, plan.block_folder(entry))
            self.done += len(block.days)
        self.progress("forecasts", self.done, self.total)

    def check(self, outcome: Outcome) -> None:
        """A worker has its own copy of all code, so its first forecasts of each model are made here again."""
        plan = self.plans[outcome.asset]
        for number, block in outcome.blocks.items():
            if (outcome.worker, number) not in self.trusted:
                if how := self.difference_in(plan, number, block):
                    self.discard(number)
                    raise NotOnWorker(f"{plan.entries[number].label} gives other forecasts here than there: {how}")
                self.trusted.add((outcome.worker, number))
        if outcome.software not in self.workers:
            self.workers.append(outcome.software)

    def here(self, gaps: list[Gap]) -> None:
        for task in _tasks(gaps, 1):
            for outcome in _compute_with(task, self.models):
                self.store(outcome)

    def short_gaps_here(self, gaps: list[Gap]) -> list[Gap]:
        """Returns the gaps that are left."""
        left, until = [], time.monotonic() + _SECONDS_ALONE
        for plans, days, numbers in gaps:
            if len(days) >= _FEW_DAYS + max(plans[0].settings.horizons) or time.monotonic() > until:
                left.append((plans, days, numbers))
                continue
            for task in _cut(plans, days, numbers, len(days)):
                for outcome in _compute_with(task, self.models):
                    self.store(outcome, in_memory=True)
        return left

    def warm_up(self, gaps: list[Gap]) -> list[Gap]:
        """Each model's first days are computed here, so that kernels are compiled once and workers load them."""
        warm: set[int] = set()
        left = []
        for plans, days, numbers in gaps:
            first = 0 if warm.issuperset(numbers) else _WARM_UP_DAYS
            warm.update(numbers)
            self.here([(plans, days[:first], numbers)] if first else [])
            left += [(plans, days[first:], numbers)] if days[first:] else []
        return left

    def elsewhere(self, gaps: list[Gap], bundle: ModelBundle, jobs: int, client: "Client | None") -> None:
        if client:
            outcomes = map_on_cluster(_compute, ((task, bundle) for task in _tasks(gaps, cluster_size(client))), client)
        else:
            tasks = _tasks(self.warm_up(gaps), jobs)
            outcomes = map_locally(_compute, ((task, bundle) for task in tasks), jobs, ordered=False)
        with closing(outcomes):
            for outcome in (each for several in outcomes for each in several):
                self.check(outcome)
                self.store(outcome)


def compute_missing(
    plans: list[AssetPlan], models: list[RiskModel], jobs: int, scheduler: "str | Client | None", progress: Progress
) -> list[dict[str, str]]:
    """Returns the software of the workers that took part."""
    work = _Work(plans, models, progress)
    work.discard_outdated()
    with ExitStack() as stack:
        client = None if scheduler is None else connect(scheduler, stack)
        bundle = ModelBundle.of(models) if client or jobs > 1 else None
        gaps = work.gaps() if client else work.short_gaps_here(work.gaps())
        if bundle is None or not gaps:
            work.here(gaps)
            return []
        try:
            work.elsewhere(gaps, bundle, jobs, client)
        except NotOnWorker as fault:
            if client:
                raise InputError(
                    f"the cluster's workers do not have the models that you have ({fault}). Install the same "
                    "Tailwalk and libraries there, reload a module that you have edited, and seed any randomness"
                ) from None
            warn_of(
                f"the workers are not used, as they do not have the models that this process has ({fault}). A module "
                "may have been changed since it was imported, or a model may draw random numbers without a seed"
            )
            work.here(work.gaps())
    return work.workers
