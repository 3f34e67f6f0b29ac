"""Handing tasks to a Dask cluster that shares the project's folder."""

import logging
import shutil
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pherodiff import __version__
from pherodiff.errors import PherodiffError
from pherodiff.jobs.events import Event, Listener
from pherodiff.jobs.packing import pack, perform
from pherodiff.jobs.workers import Executor, Inbox, Task

_CONNECT_S, _WATCH_S = 8, 1.0
_SHARED_FILES = "arguments"


@contextmanager
def connected(address: str, cache_folder: Path, report: Listener) -> Iterator[Executor]:
    """`cache_folder` must be absolute, as must every path in the tasks."""
    try:
        from distributed import Client
    except ImportError:
        raise PherodiffError("a cluster needs Dask: pip install 'pherodiff[cluster]'") from None
    # Dask logs a traceback for each fault that it also raises.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    report(Event("note", message=f"Connecting to {address}"))
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except Exception as error:  # a bad address surfaces as almost any error
        cause = f"nothing answered within {_CONNECT_S} s" if isinstance(error, OSError) else str(error)
        raise PherodiffError(f"cannot reach a Dask scheduler at {address}: {cause}") from error
    try:
        if not client.nthreads():
            report(Event("note", message="The cluster has no workers yet: waiting for one"))
        yield partial(_executing, client, address, cache_folder / _SHARED_FILES)
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=2)


@contextmanager
def _executing(client: Any, address: str, folder: Path, tasks: Sequence[Task[Any]], inbox: Inbox) -> Iterator[None]:
    ended, step = threading.Event(), uuid.uuid4().hex
    keys = [f"pherodiff-{step}-{index}" for index in range(len(tasks))]

    def tell(index: int, future: Any) -> None:
        try:
            inbox.put((index, "task_done", future.result()))
        except Exception as error:
            inbox.put((index, "task_failed", _explained(error, client, address)))
        future.release()  # or a worker that dies later would have to do the task again

    def watch() -> None:
        unstarted = {key: index for index, key in enumerate(keys)}
        with suppress(Exception):  # the tasks themselves tell of a lost scheduler
            while not ended.wait(_WATCH_S):
                for key in unstarted.keys() & {key for own in client.processing().values() for key in own}:
                    inbox.put((unstarted.pop(key), "task_started", None))

    futures = []
    try:
        messages = pack([task.work for task in tasks], folder)
        try:
            futures = client.map(perform, [__version__] * len(tasks), messages, key=keys)
        except Exception as error:
            raise _explained(error, client, address) from error
        for index, future in enumerate(futures):
            future.add_done_callback(partial(tell, index))
        threading.Thread(target=watch, daemon=True).start()
        yield
    finally:
        ended.set()
        for future in futures:
            future.release()
        shutil.rmtree(folder, ignore_errors=True)


def _explained(error: Exception, client: Any, address: str) -> Exception:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return PherodiffError("a task killed every worker that took it: give the workers 1 GiB a thread")
    if client.status != "running" or isinstance(error, CancelledError | ConnectionError | TimeoutError):
        return PherodiffError(f"lost the Dask scheduler at {address}; finished steps are kept")
    if isinstance(error, ImportError) or "deserializ" in str(error):
        return PherodiffError(f"the scheduler at {address} and its workers all need pherodiff {__version__} installed")
    return error
