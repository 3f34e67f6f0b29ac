"""Running a stage's tasks on all cores. The kernels release the GIL, so threads are enough."""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pherodiff.errors import CancelledError, PherodiffError
from pherodiff.pipeline.events import Event, Listener
from pherodiff.store.records import DamagedFileError

T = TypeVar("T")
_POLL_S = 0.1


@dataclass(frozen=True)
class Task(Generic[T]):
    work: Callable[[], T]
    run: str = ""
    """The run that it works on, if it is one run's."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    count: int
    report: Listener = lambda event: None
    is_cancelled: Callable[[], bool] = lambda: False

    def run(self, stage: str, step: str, tasks: Sequence[Task[T]]) -> list[T]:
        """The results in order. Bad input fails the step only at its end, so that every bad file is named."""
        if not tasks:
            return []
        self.report(Event("step", stage, step, total=len(tasks)))
        waiting = list(enumerate(tasks))[::-1]
        news: queue.SimpleQueue[tuple[int, str, Any]] = queue.SimpleQueue()
        # Daemon threads, because a standard pool would make Ctrl+C wait for a 1 GB file to be read.
        for _ in range(min(self.count, len(tasks))):
            threading.Thread(target=_work, args=(waiting, news), daemon=True).start()
        results: dict[int, T] = {}
        failures: dict[int, str] = {}
        try:
            while len(results) + len(failures) < len(tasks):
                index, kind, value = self._next(news)
                if kind == "task_done":
                    results[index] = value
                elif kind == "task_failed":
                    if isinstance(value, DamagedFileError) or not isinstance(value, PherodiffError):
                        raise value
                    failures[index] = str(value)
                self.report(Event(kind, stage, failures.get(index, ""), tasks[index].run))
        finally:
            waiting.clear()
        if failures:
            raise PherodiffError("\n".join(dict.fromkeys(failures[index] for index in sorted(failures))))
        return [results[index] for index in range(len(tasks))]

    def _next(self, news: "queue.SimpleQueue[tuple[int, str, Any]]") -> tuple[int, str, Any]:
        while not self.is_cancelled():
            try:
                return news.get(timeout=_POLL_S)
            except queue.Empty:
                continue
        raise CancelledError("cancelled; finished steps are kept")


def _work(waiting: list[tuple[int, Task[Any]]], news: "queue.SimpleQueue[tuple[int, str, Any]]") -> None:
    while True:
        try:
            index, task = waiting.pop()
        except IndexError:
            return
        news.put((index, "task_started", None))
        try:
            news.put((index, "task_done", task.work()))
        except Exception as error:  # raised again in the job's own thread
            news.put((index, "task_failed", error))
