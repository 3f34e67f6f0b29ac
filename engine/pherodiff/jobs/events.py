"""What a job reports as it goes. Events are appended to a file, so that any terminal can follow them."""

import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

EVENTS_FILE = "events.jsonl"


@dataclass(frozen=True)
class Event:
    kind: str
    """One of: started; step (of `total` tasks); task_started, task_done, task_failed; note; warning;
    and, last, finished, failed or cancelled."""
    stage: str = ""
    message: str = ""
    run: str = ""
    total: int = 0
    time_s: float = field(default_factory=time.time)


Listener = Callable[[Event], None]


def append_event(path: Path, event: Event) -> None:
    """As one line of JSON."""
    with path.open("a", encoding="utf-8") as stream:
        stream.write(json.dumps(asdict(event)) + "\n")


@dataclass
class JobState:
    """Where a job stands, from its events so far."""

    outcome: str = ""
    """Empty before any job; then running, finished, failed or cancelled."""
    message: str = ""
    stage: str = ""
    step: str = ""
    note: str = ""
    """Why the job is slow to get on, until it does."""
    done: int = 0
    total: int = 0
    started_s: float = 0.0
    step_started_s: float = 0.0
    updated_s: float = 0.0
    active_runs: set[str] = field(default_factory=set)
    failed_runs: dict[str, str] = field(default_factory=dict)
    log: list[Event] = field(default_factory=list)

    def apply(self, event: Event) -> None:
        self.updated_s = event.time_s
        if event.kind == "started":
            self.outcome, self.started_s = "running", event.time_s
        elif event.kind == "step":
            self.stage, self.step, self.done, self.total = event.stage, event.message, 0, event.total
            self.step_started_s = event.time_s
        elif event.kind == "note":
            self.note = event.message
        elif event.kind == "task_started":
            self.active_runs.add(event.run)
        elif event.kind in ("task_done", "task_failed"):
            self.done, self.note = self.done + 1, ""
            self.active_runs.discard(event.run)
        elif event.kind in ("finished", "failed", "cancelled"):
            self.outcome, self.message = event.kind, event.message
            self.active_runs.clear()
        if event.kind == "task_failed":
            self.failed_runs[event.run] = event.message
        if event.kind != "task_started" and (event.kind != "task_done" or event.run):
            self.log.append(event)

    def seconds_left_in_step(self, now_s: float) -> float | None:
        if not self.done:
            return None
        per_task_s = (self.updated_s - self.step_started_s) / self.done
        return max(0.0, per_task_s * (self.total - self.done) - (now_s - self.updated_s))


class EventReader:
    """Follows an events file as it grows, and starts over when a new job replaces it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._first_line = b""
        self._position = 0
        self.state = JobState()

    def catch_up(self) -> JobState:
        try:
            with self._path.open("rb") as stream:
                if (first_line := stream.readline()) != self._first_line:
                    self._first_line, self._position, self.state = first_line, 0, JobState()
                stream.seek(self._position)
                whole_lines = stream.read().split(b"\n")[:-1]
        except OSError:
            self._first_line, self._position, self.state = b"", 0, JobState()
            return self.state
        for line in whole_lines:
            self._position += len(line) + 1
            try:
                self.state.apply(Event(**json.loads(line)))
            except (ValueError, TypeError):
                continue  # a line damaged by a crash
        return self.state
