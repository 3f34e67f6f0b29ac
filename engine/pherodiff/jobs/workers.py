"""Running a step's tasks on all cores, or on a cluster. The kernels release the GIL, so threads do most of it."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest
from typing import Any, Generic, TypeVar

from pherodiff.errors import CancelledError, DamagedFileError, PherodiffError
from pherodiff.jobs.cores import available_cores
from pherodiff.jobs.events import Event, Listener
from pherodiff.jobs.helpers import Helper, parcels_of

T = TypeVar("T")
_POLL_S = 0.1


@dataclass(frozen=True)
class Task(Generic[T]):
    work: partial[T]
    """For a cluster, the function must be a module's own and may not change its arguments."""
    run: str = ""
    """The run that it works on, if it is one run's."""


Inbox = queue.SimpleQueue[tuple[int, str, Any]]
"""Where workers tell the job how its tasks go: a task's index, the kind of event, and the task's result or error."""
Executor = Callable[[Sequence[Task[Any]], Inbox], AbstractContextManager[None]]
"""Works on the tasks for as long as its context lasts."""


@dataclass(frozen=True)
class Workers:
    count: int = field(default_factory=available_cores)
    report: Listener = lambda event: None
    is_cancelled: Callable[[], bool] = lambda: False
    cluster: Executor | None = None
    helpers: Sequence[Helper] = ()
    """Each stands in for one of the threads."""

    @property
    def local(self) -> "Workers":
        return replace(self, cluster=None)

    def with_steps_named(self, name: Callable[[str], str]) -> "Workers":
        def report(event: Event) -> None:
            self.report(replace(event, message=name(event.message)) if event.kind == "step" else event)

        return replace(self, report=report)

    def run(self, stage: str, step: str, tasks: Sequence[Task[T]], with_helpers: bool = False) -> list[T]:
        """The results in order. Bad input fails the step only at its end, so that every bad file is named.

        Helpers get a copy of the arguments, so they are for tasks that bring no large table along.
        """
        if not tasks:
            return []
        self.report(Event("step", stage, step, total=len(tasks)))
        inbox = Inbox()
        results: dict[int, T] = {}
        failures: dict[int, str] = {}
        helpers = self.helpers if with_helpers else ()
        with self.cluster(tasks, inbox) if self.cluster else self._in_threads(tasks, inbox, helpers):
            while len(results) + len(failures) < len(tasks):
                index, kind, value = self._next(inbox)
                if index in results or index in failures:  # a cluster may tell of a start after the end
                    continue
                if kind == "task_done":
                    results[index] = value
                elif kind == "task_failed":
                    if isinstance(value, DamagedFileError) or not isinstance(value, PherodiffError):
                        raise value
                    failures[index] = str(value)
                self.report(Event(kind, stage, failures.get(index, ""), tasks[index].run))
        if failures:
            raise PherodiffError("\n".join(dict.fromkeys(failures[index] for index in sorted(failures))))
        return [results[index] for index in range(len(tasks))]

    def _next(self, inbox: Inbox) -> tuple[int, str, Any]:
        while not self.is_cancelled():
            try:
                return inbox.get(timeout=_POLL_S)
            except queue.Empty:
                continue
        raise CancelledError("cancelled; finished steps are kept")

    @contextmanager
    def _in_threads(self, tasks: Sequence[Task[Any]], inbox: Inbox, helpers: Sequence[Helper]) -> Iterator[None]:
        works, count = [task.work for task in tasks], min(self.count, len(tasks))
        waiting, helpers = list(range(len(tasks)))[::-1], helpers[: count - 1]
        parcels = parcels_of(works) if helpers else []

        def work_with(helper: Helper | None) -> None:
            if helper:
                helper.wait_until_ready()
            for index in _taken_from(waiting):
                inbox.put((index, "task_started", None))
                try:
                    result = helper.perform(parcels[index], works[index]) if helper else works[index]()
                    inbox.put((index, "task_done", result))
                except Exception as error:  # raised again in the job's own thread
                    inbox.put((index, "task_failed", error))

        # Daemon threads, because a standard pool would make Ctrl+C wait for a 1 GB file to be read.
        for _, helper in zip_longest(range(count), helpers):
            threading.Thread(target=work_with, args=(helper,), daemon=True).start()
        try:
            yield
        finally:
            waiting.clear()


def _taken_from(waiting: list[int]) -> Iterator[int]:
    with suppress(IndexError):
        while True:
            yield waiting.pop()
