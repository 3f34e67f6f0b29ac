"""Dataclasses of arrays and plain values, saved as checksummed npz archives. Nothing is pickled."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from pherodiff.errors import FileError
from pherodiff.files import replacing

T = TypeVar("T")


class DamagedFileError(FileError):
    """A file that the program wrote cannot be read back."""


def save_record(path: Path, record: object) -> None:
    """Arrays share one buffer, since an archive with thousands of members is slow to open."""
    buffer = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            buffer.extend(bytes(-len(buffer) % 8))
            place = {"dtype": value.dtype.str, "shape": value.shape, "offset": len(buffer)}
            buffer.extend(value.tobytes())
            return place
        if is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        return value.item()  # a numpy scalar

    layout = json.dumps(record, default=plain).encode()
    with replacing(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, layout=np.frombuffer(layout, np.uint8), buffer=np.frombuffer(buffer, np.uint8))


def load_record(path: Path, kind: type[T]) -> T:
    try:
        with path.open("rb") as stream, np.load(stream) as archive:
            record: T = _rebuild(json.loads(archive["layout"].tobytes()), kind, archive["buffer"])
    except Exception as error:  # damage surfaces as almost any error of zipfile or numpy
        raise DamagedFileError(path, "the cached file is missing or damaged; run the project again") from error
    return record


_field_types = cache(get_type_hints)


def _rebuild(value: Any, kind: Any, buffer: np.ndarray) -> Any:
    if isinstance(kind, UnionType):  # something, or None
        return None if value is None else _rebuild(value, get_args(kind)[0], buffer)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: _rebuild(value[name], hint, buffer) for name, hint in _field_types(kind).items()})
    if get_origin(kind) is list:
        return [_rebuild(item, get_args(kind)[0], buffer) for item in value]
    if get_origin(kind) is np.ndarray or get_origin(kind) is np.typing.NDArray:
        return np.ndarray(value["shape"], value["dtype"], buffer, value["offset"])
    return value
