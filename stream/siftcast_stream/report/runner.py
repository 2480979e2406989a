"""The backtest of many series, spread over processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TYPE_CHECKING, TypeAlias

from siftcast.errors import InputError, SiftcastError
from siftcast.step import Step
from siftcast_stream.reading import Reading
from siftcast_stream.report.page import readings_to_draw
from siftcast_stream.report.replay import Plan, replay
from siftcast_stream.report.summary import Findings, Summary, Unscored, summarise

if TYPE_CHECKING:
    from multiprocessing.sharedctypes import Synchronized

_Task: TypeAlias = tuple[Plan, Step | None, Sequence[Reading], int]
_WORTH_A_PROCESS = 4000  # updates that take about as long as starting one
_done: "Synchronized[int]"  # in a child: the count of finished readings that all processes share


def run_backtest(
    plan: Plan,
    series: Mapping[str, Sequence[Reading]],
    steps: Mapping[str, Step],
    advance: Callable[[], None],
    *,
    page: bool = False,
    jobs: int | None = None,
) -> Findings:
    """Score every series. `advance` is called for each reading. Results do not depend on `jobs`."""
    room = readings_to_draw(len(series), len(plan.variants)) if page else 0
    tasks: list[_Task] = [(plan, steps.get(name), readings, room) for name, readings in series.items()]
    updates = len(plan.variants) * sum(map(len, series.values()))
    jobs = min(jobs or min(_cores(), updates // _WORTH_A_PROCESS), len(tasks))
    results = _in_parallel(tasks, jobs, advance) if jobs > 1 else [_score(task, advance) for task in tasks]
    scored = [result for result in results if isinstance(result, Summary)]
    unscored = [result for result in results if isinstance(result, Unscored)]
    if not scored:
        raise InputError(
            f"{unscored[0].series!r}: {unscored[0].reason}" if unscored else "no series to score"
        )
    return Findings(scored, unscored)


def _score(task: _Task, advance: Callable[[], None]) -> Summary | Unscored:
    plan, step, readings, room = task
    try:
        return summarise(replay(plan, step, readings, advance), room)
    except InputError as error:
        return Unscored(readings[0].series, str(error))


def _in_parallel(tasks: Sequence[_Task], jobs: int, advance: Callable[[], None]) -> list[Summary | Unscored]:
    context = multiprocessing.get_context("spawn")  # the progress bar has a thread, so a fork is not safe
    done, shown = context.Value("q", 0), 0
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, context, _start_child, (done,)) as pool:
        try:
            longest_first = sorted(range(len(tasks)), key=lambda place: -len(tasks[place][2]))
            futures = {place: pool.submit(_score_in_child, tasks[place]) for place in longest_first}
            pending = set(futures.values())
            while pending:
                finished, pending = wait(pending, 0.2, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                count = done.get_obj().value  # without the lock, which a killed child may hold
                for _ in range(count - shown):
                    advance()
                shown = count
        except BaseException as error:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()  # or Ctrl-C would wait for whole series
            if isinstance(error, BrokenProcessPool):
                raise SiftcastError(
                    "a backtest process died, perhaps out of memory: try fewer --jobs"
                ) from error
            raise
    return [futures[place].result() for place in range(len(tasks))]


def _start_child(done: "Synchronized[int]") -> None:
    global _done
    _done = done
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _score_in_child(task: _Task) -> Summary | Unscored:
    def advance() -> None:
        with _done.get_lock():
            _done.value += 1

    return _score(task, advance)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
