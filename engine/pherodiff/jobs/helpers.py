"""Further Python processes that take a share of a step's tasks.

Small runs spend much of their time in the interpreter, which the threads of one process must take turns at.
multiprocessing is not used, because it would run the user's script again in each process.
"""

import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, NoReturn, cast

from pherodiff.files import remove_partial_files
from pherodiff.jobs.packing import parts_of
from pherodiff.jobs.process import tune_process

_ENDING_S = 2.0
_LOST = (OSError, EOFError, ValueError, pickle.UnpicklingError)

Parcel = list[bytes]
"""A task's function and arguments, each pickled."""


def parcels_of(works: Sequence[partial[Any]]) -> list[Parcel]:
    """What several tasks share is pickled once."""
    all_parts = list(map(parts_of, works))
    values = {id(value): value for parts in all_parts for value in parts}
    pickled = {key: pickle.dumps(value, pickle.HIGHEST_PROTOCOL) for key, value in values.items()}
    return [[pickled[id(value)] for value in parts] for parts in all_parts]


class Helper:
    """One that cannot start, or dies, costs only time: its tasks are then done by the thread that would send them."""

    def __init__(self, module: str) -> None:
        """It imports `module` while this process goes on."""
        command = [sys.executable, "-P", "-m", __name__, module]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
        self._requests, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._turn, self._last = threading.Lock(), Parcel()
        self._has_answered = self._is_lost = self._is_dismissed = False

    def wait_until_ready(self) -> None:
        """So that it holds up no task while it starts."""
        with self._turn:
            if not self._has_answered:
                self._has_answered = True
                self._exchange(None)

    def perform(self, parcel: Parcel, work: partial[Any]) -> Any:
        """The result of `work`, which `parcel` holds. Raises what that raises."""
        with self._turn:
            last, self._last = dict(enumerate(self._last)), parcel
            answer = self._exchange([None if part is last.get(place) else part for place, part in enumerate(parcel)])
        if answer is None:
            return None if self._is_dismissed else work()
        result, error = answer
        if error:
            raise error
        return result

    def _exchange(self, request: object) -> Any:
        """None once the process is lost."""
        try:
            if not self._is_lost:
                _send(self._requests, request)
                return pickle.load(self._answers)
        except _LOST:
            self._is_lost = True
            self._process.kill()
        return None

    def dismiss(self) -> None:
        """Also in the middle of a task."""
        self._is_dismissed = True
        with suppress(OSError):
            self._requests.close()

    def wait_until_gone(self) -> None:
        """Then it can no longer write to the cache."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_ENDING_S)
        self._process.kill()
        self._process.wait()
        self._answers.close()


@contextmanager
def started_helpers(count: int, module: str) -> Iterator[list[Helper]]:
    """So many, or as many as the system allows."""
    helpers: list[Helper] = []
    try:
        with suppress(OSError):
            helpers.extend(Helper(module) for _ in range(count if sys.executable else 0))
        yield helpers
    finally:
        for helper in helpers:
            helper.dismiss()
        for helper in helpers:
            helper.wait_until_gone()


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()


def _answer(module: str, requests: "queue.SimpleQueue[list[bytes | None] | None]", answers: IO[bytes]) -> NoReturn:
    """A request leaves out the parts that are the same as in the one before, and they keep what they have cached."""
    try:
        importlib.import_module(module)
        values: list[Any] = []
        while True:
            if (request := requests.get()) is None:
                _send(answers, True)
                continue
            values = [values[place] if part is None else pickle.loads(part) for place, part in enumerate(request)]
            answer: tuple[Any, Exception | None]
            try:
                answer = values[0](*values[1:]), None
            except Exception as error:  # raised again in the job's own thread
                error.add_note("".join(traceback.format_tb(error.__traceback__)))
                answer = None, error
            _send(answers, answer)
    finally:
        _leave()


def _leave() -> NoReturn:
    remove_partial_files()
    os._exit(0)


def _serve(module: str) -> NoReturn:
    """Until the job closes its end of the pipe, or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the job's to handle
    tune_process()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not pass for an answer
    requests: queue.SimpleQueue[list[bytes | None] | None] = queue.SimpleQueue()
    threading.Thread(target=_answer, args=(module, requests, answers), daemon=True).start()
    with suppress(*_LOST):
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    _leave()


if __name__ == "__main__":
    _serve(sys.argv[1])
