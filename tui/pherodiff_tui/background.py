"""Work that must not hold up the keyboard."""

import threading
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar
from weakref import WeakSet

from textual.widget import Widget

from pherodiff.errors import PherodiffError

T = TypeVar("T")


class Latest:
    """Does one thing at a time in a thread. A newer request replaces a waiting one, and drops a stale result.

    The thread is a daemon, unlike a Textual worker's, so quitting never waits for a computation.
    """

    _all: ClassVar[WeakSet["Latest"]] = WeakSet()

    def __init__(self, owner: Widget, on_error: Callable[[str], None]) -> None:
        self._owner = owner
        self._on_error = on_error
        self._lock = threading.Lock()
        self._waiting: tuple[int, Callable[[], Any], Callable[[Any], None]] | None = None
        self._working = False
        self._requested = self._delivered = 0
        self._all.add(self)

    @classmethod
    def any_busy(cls) -> bool:
        return any(each._requested != each._delivered and each._owner.is_attached for each in cls._all)

    def submit(self, work: Callable[[], T], deliver: Callable[[T], Any]) -> None:
        with self._lock:
            self._requested += 1
            self._waiting = (self._requested, work, deliver)
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            self._waiting = None
            self._delivered = self._requested = self._requested + 1

    def is_superseded(self) -> bool:
        """For long work to poll: nobody is waiting for it any more."""
        return self._waiting is not None or self._requested == self._delivered

    def _work(self) -> None:
        while True:
            with self._lock:
                if self._waiting is None:
                    self._working = False
                    return
                (number, work, deliver), self._waiting = self._waiting, None
            try:
                result = work()
            except PherodiffError as error:
                deliver, result = self._on_error, str(error)
            except Exception as error:  # a bug: it must surface, on the interface's thread
                deliver, result = _reraise, error
            try:
                self._owner.call_later(self._deliver, number, deliver, result)
            except RuntimeError:  # the app has ended
                return

    def _deliver(self, number: int, deliver: Callable[[Any], None], result: object) -> None:
        if number == self._requested:
            self._delivered = number
            deliver(result)


def _reraise(error: Exception) -> None:
    raise error
