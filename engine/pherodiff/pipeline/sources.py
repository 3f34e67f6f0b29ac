"""Telling whether a file is the one that was imported, also after it was copied, touched or archived."""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pherodiff.files import read_json_or_empty, write_json
from pherodiff.formats.detect import content_sha256, source_files
from pherodiff.project.project import Project

_KNOWN = "sources.json"
_SAMPLES, _SAMPLE_BYTES = 8, 4096


class Fingerprint(NamedTuple):
    """Both are empty if the file cannot be read. The folder is no part of either, so a project can be moved."""

    with_date: str
    of_content: str
    """Of its name, its size and samples of it."""


def fingerprint(path: Path) -> Fingerprint:
    """Without reading all of the file."""
    dated, undated = (hashlib.sha256(path.name.encode(errors="replace")) for _ in range(2))
    try:
        for file in source_files(path):
            if not file.is_file():
                return Fingerprint("", "")
            status = file.stat()
            dated.update(b"%d %d" % (status.st_size, status.st_mtime_ns))
            undated.update(b"%d" % status.st_size)
            with file.open("rb", buffering=0) as stream:
                for sample in range(_SAMPLES):
                    stream.seek(max(0, status.st_size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1))
                    dated.update(data := stream.read(_SAMPLE_BYTES))
                    undated.update(data)
    except (OSError, ValueError):
        return Fingerprint("", "")
    return Fingerprint(dated.hexdigest(), undated.hexdigest())


@lru_cache(maxsize=4096)
def checksum(path: Path, _: Fingerprint) -> str:
    """Read once for each fingerprint. Empty if the file cannot be read."""
    try:
        return content_sha256(path)
    except (OSError, ValueError):
        return ""


class Sources:
    """The project's raw files, each with the identity under which it was imported."""

    def __init__(self, project: Project) -> None:
        self._path, self._known = project.cache_folder / _KNOWN, read_json_or_empty(project.cache_folder / _KNOWN)
        self._seen: dict[str, tuple[Fingerprint, str]] = {}

    def identity(self, name: str, path: Path) -> str:
        """`name` is the project's for it. A file that is gone keeps its identity; one never seen has none."""
        if name not in self._seen:
            now, known = fingerprint(path), self._known.get(name)
            is_same = isinstance(known, dict) and (
                now.with_date in ("", known.get("with_date"))
                or (now.of_content == known.get("of_content") and checksum(path, now) == known.get("sha256"))
            )
            self._seen[name] = now, str(self._known[name].get("identity")) if is_same else now.with_date
        return self._seen[name][1]

    def remember(self, sha256_by_name: dict[str, str]) -> None:
        """Those of these files whose identity was asked for."""
        known = self._known | {
            name: now._asdict() | {"identity": identity, "sha256": sha256_by_name[name]}
            for name, (now, identity) in self._seen.items()
            if now.with_date and name in sha256_by_name
        }
        if known != self._known:
            write_json(self._path, known)
