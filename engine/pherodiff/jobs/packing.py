"""Tasks packed for another machine. Whatever is larger than a plain value travels as a file in the shared cache."""

import hashlib
import pickle
import socket
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pherodiff import __version__
from pherodiff.errors import PherodiffError
from pherodiff.files import replacing

_PLAIN = (bool, int, float, str, range, Path)
_UNPACKING = threading.Lock()


@dataclass(frozen=True)
class _SharedFile:
    path: Path
    """Named by its checksum, so that nobody who can write to the folder can make a worker unpickle something else."""


def parts_of(work: partial[Any]) -> tuple[Any, ...]:
    """What to call, with any keywords bound; and then the other arguments."""
    return partial(work.func, **work.keywords) if work.keywords else work.func, *work.args


def pack(works: Sequence[partial[Any]], folder: Path) -> list[bytes]:
    """A short message for each task. What several tasks share is written once."""
    files: dict[int, _SharedFile] = {}

    def packed(value: object) -> object:
        if isinstance(value, _PLAIN):
            return value
        if id(value) not in files:
            content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            files[id(value)] = _SharedFile(folder / hashlib.sha256(content).hexdigest())
            with replacing(files[id(value)].path) as temporary:
                temporary.write_bytes(content)
        return files[id(value)]

    all_parts = list(map(parts_of, works))  # kept, so that no two of them can have one id
    return [pickle.dumps(list(map(packed, parts))) for parts in all_parts]


def perform(version: str, message: bytes) -> Any:
    """What a worker runs. Keep this name and its first argument: they meet other versions of pherodiff."""
    if version != __version__:
        raise PherodiffError(f"the worker on {socket.gethostname()} has pherodiff {__version__}, not {version}")
    with _UNPACKING:
        function, *arguments = (
            _opened(each) if isinstance(each, _SharedFile) else each for each in pickle.loads(message)
        )
    return function(*arguments)


@lru_cache(maxsize=8)
def _opened(file: _SharedFile) -> Any:
    try:
        content = file.path.read_bytes()
    except OSError:
        content = b""
    if hashlib.sha256(content).hexdigest() != file.path.name:
        raise PherodiffError(
            f"the worker on {socket.gethostname()} cannot read {file.path.parent}: "
            "the cluster must see the project's folder, under the same path"
        )
    return pickle.loads(content)
