"""The decorator for hot loops.

A kernel may call only kernels of its own file: numba's cache does not notice edits to any other.
It should use plain loops rather than numpy's reductions and searches, which make numba import scipy to load it.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

_PREPARING = threading.RLock()
_UNTOLD: list[Callable[[str], object]] = []


@contextmanager
def announcing_compilation(tell: Callable[[str], object]) -> Iterator[None]:
    """Tell the user, once, if a kernel has to be compiled rather than loaded. The innermost context does."""
    _UNTOLD.append(tell)
    try:
        yield
    finally:
        with _PREPARING:
            _UNTOLD[:] = [each for each in _UNTOLD if each is not tell]


@cache
def _listen_for_compilation() -> None:
    from numba.core import event

    def on_start(*_: object) -> None:
        with _PREPARING:
            told, _UNTOLD[:] = _UNTOLD[-1:], []
        for tell in told:
            tell("Compiling for this machine. Each step does so once, which takes up to half a minute.")

    methods = {"on_start": on_start, "on_end": lambda *_: None}
    event.register("numba:compile", type("Announcer", (event.Listener,), methods)())


def _load_quickly(dispatcher: Any) -> None:
    """Before it loads a kernel, numba sets up its whole compiler, which takes half a second. Loading needs only its
    memory allocator, and compiling sets up the rest by itself. A numba that is built otherwise is left as it is.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        stored = dispatcher._cache
        usual, load, initialize = stored.load_overload, stored._load_overload, rtsys.initialize

        def load_overload(signature: Any, context: Any) -> Any:
            try:
                initialize(context)
                return load(signature, context)
            except Exception:  # the usual way knows which faults are harmless
                return usual(signature, context)

        stored.load_overload = load_overload


class _Kernel:
    """Loads numba at the first call rather than at import, which keeps it off the interface's start-up path."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._compiled: Any = None

    def _dispatcher(self) -> Any:
        with _PREPARING:
            if self._compiled is None:
                from numba import njit

                _listen_for_compilation()
                try:
                    self._compiled = njit(nogil=True, cache=True, error_model="numpy")(self._function)
                    _load_quickly(self._compiled)
                except RuntimeError:  # no writable folder for the cache
                    self._compiled = njit(nogil=True, error_model="numpy")(self._function)
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self._dispatcher())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """How numba sees this object when another kernel calls it."""
        from numba import typeof

        return typeof(self._dispatcher())


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and release the GIL, so that a thread pool fills every core."""
    return cast(Callable[P, R], _Kernel(function))
