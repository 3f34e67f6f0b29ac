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
class _Parcel:
    path: Path
    """Named by its checksum, so that nobody who can write to the folder can make a worker unpickle something else."""


def pack(works: Sequence[partial[Any]], folder: Path) -> list[bytes]:
    """A short message for each task. What several tasks share is written once."""
    parcels: dict[int, _Parcel] = {}

    def packed(value: object) -> object:
        if isinstance(value, _PLAIN):
            return value
        if id(value) not in parcels:
            content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            parcels[id(value)] = _Parcel(folder / hashlib.sha256(content).hexdigest())
            with replacing(parcels[id(value)].path) as temporary:
                temporary.write_bytes(content)
        return parcels[id(value)]

    return [pickle.dumps([packed(value) for value in (work.func, *work.args)]) for work in works]


def perform(version: str, message: bytes) -> Any:
    """What a worker runs. Keep this name and its first argument: they meet other versions of pherodiff."""
    if version != __version__:
        raise PherodiffError(f"the worker on {socket.gethostname()} has pherodiff {__version__}, not {version}")
    with _UNPACKING:
        function, *arguments = (_opened(each) if isinstance(each, _Parcel) else each for each in pickle.loads(message))
    return function(*arguments)


@lru_cache(maxsize=8)
def _opened(parcel: _Parcel) -> Any:
    try:
        content = parcel.path.read_bytes()
    except OSError:
        content = b""
    if hashlib.sha256(content).hexdigest() != parcel.path.name:
        raise PherodiffError(
            f"the worker on {socket.gethostname()} cannot read {parcel.path.parent}: "
            "the cluster must see the project's folder, under the same path"
        )
    return pickle.loads(content)
