"""Dataclasses of arrays and plain values, as the cache keeps them. Nothing is pickled.

Layout: the arrays; JSON that holds the rest and says where each array lies; that JSON's position; a CRC-32 of it all.
The arrays are used where they were read, which spares a large feature table the copying that npz would do.
"""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import deflate
import numpy as np

from pherodiff.files import replacing
from pherodiff.store.entries import damaged

T = TypeVar("T")
_WORD = 8


def save_record(path: Path, record: object) -> None:
    """Write a dataclass of arrays and plain values atomically, with a checksum."""
    arrays: list[np.ndarray] = []
    size = 0

    def plain(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.ndarray):
            place = {"dtype": value.dtype.str, "shape": value.shape, "offset": size}
            arrays.append(value)
            size += value.nbytes + -value.nbytes % _WORD
            return place
        if is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        return value.item()  # a numpy scalar

    layout = json.dumps(record, default=plain).encode()
    parts = (part for array in arrays for part in (array.ravel().view(np.uint8).data, bytes(-array.nbytes % _WORD)))
    checksum = 0
    with replacing(path) as temporary, temporary.open("wb") as stream:
        for part in chain(parts, (layout, size.to_bytes(_WORD, "little"))):
            stream.write(part)
            checksum = deflate.crc32(part, checksum)
        stream.write(checksum.to_bytes(_WORD, "little"))


def load_record(path: Path, kind: type[T]) -> T:
    """Read what `save_record` wrote, as the dataclass `kind`."""
    try:
        content = np.fromfile(path, np.uint8)
        size, checksum = content[-2 * _WORD :].view("<u8").tolist()
        if deflate.crc32(content[:-_WORD]) != checksum:
            raise ValueError("wrong checksum")
        record: T = _rebuild(json.loads(content[size : -2 * _WORD].tobytes()), kind, content)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, "the cached file is missing or damaged; run the project again", error) from error
    return record


_field_types = cache(get_type_hints)


def _rebuild(value: Any, kind: Any, buffer: np.ndarray) -> Any:
    if isinstance(kind, UnionType):  # something, or None
        return None if value is None else _rebuild(value, get_args(kind)[0], buffer)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: _rebuild(value[name], hint, buffer) for name, hint in _field_types(kind).items()})
    if get_origin(kind) is list:
        (item_kind,) = get_args(kind)
        return value if item_kind is str else [_rebuild(item, item_kind, buffer) for item in value]
    if get_origin(kind) is np.ndarray or get_origin(kind) is np.typing.NDArray:
        return np.ndarray(value["shape"], value["dtype"], buffer, value["offset"])
    return value
