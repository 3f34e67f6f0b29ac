"""One job to a project: its lock, and starting or stopping a job from another process."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from pherodiff.errors import FileError, describe_os_error

if TYPE_CHECKING:
    from pherodiff.project.project import Project

_LOCK, _CANCEL, _OUTPUT = "job.lock", "cancel", "job.log"


@contextmanager
def job_lock(project: "Project") -> Iterator[None]:
    """The system releases it when the process ends, however it ends."""
    lock = FileLock(project.cache_folder / _LOCK)
    try:
        project.cache_folder.mkdir(exist_ok=True)
        _check_locks(project.cache_folder)
        lock.acquire(timeout=0.5)  # `is_running` in another terminal holds it for an instant
    except Timeout as error:
        raise FileError(project.path, "this project is already running; 'pherodiff status' shows how far") from error
    except OSError as error:
        raise FileError(project.cache_folder, f"cannot be written: {describe_os_error(error)}") from error
    try:
        (project.cache_folder / _CANCEL).unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def _check_locks(folder: Path) -> None:
    """Where the system has none, filelock would take any lock file that was left behind for a running job."""
    if sys.platform == "win32":
        return
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise FileError(
                folder, "this file system has no file locks: keep the project on another. The raw files may stay"
            ) from error


def is_running(project: "Project") -> bool:
    """Whether any process holds the project's lock."""
    if not project.cache_folder.is_dir():
        return False
    try:
        with FileLock(project.cache_folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except (OSError, NotImplementedError):
        return False


def request_cancel(project: "Project") -> None:
    """By a file rather than a signal, so that it works from any machine that shares the folder."""
    (project.cache_folder / _CANCEL).touch()


def cancel_requested(project: "Project") -> bool:
    """Whether someone has asked the project's job to stop."""
    return (project.cache_folder / _CANCEL).exists()


def output_path(project: "Project") -> Path:
    """Where a detached job's standard error goes."""
    return project.cache_folder / _OUTPUT


def start_detached(project: "Project", command: list[str]) -> subprocess.Popen[bytes]:
    """Start a job in a session of its own, so that it outlives the terminal."""
    try:
        project.cache_folder.mkdir(exist_ok=True)
        with output_path(project).open("wb") as output:
            return subprocess.Popen(
                [sys.executable, "-P", *command],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=output,
                start_new_session=True,
            )
    except OSError as error:
        raise FileError(project.cache_folder, f"cannot be written: {describe_os_error(error)}") from error
