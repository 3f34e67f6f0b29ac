"""The review file: the analyst's verdicts and notes.

A remark is tied to an m/z and to the peak's own time in a few runs. Ranks, regions and even the reference run
can change, and the remark still finds its peak.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from pherodiff.errors import FileError, describe_os_error
from pherodiff.files import write_json

FORMAT = 1


@dataclass(frozen=True)
class Remark:
    comparison: str
    groups: list[str]
    """A remark belongs to the comparison of this name, or of these groups."""
    mz: float
    binned: bool
    """Whether `mz` is that of a bin about 1 wide."""
    time_min: float
    run_times_min: dict[str, float]
    verdict: str = ""
    """accepted, rejected, or empty."""
    note: str = ""


def review_path(project_path: Path) -> Path:
    """Beside the project file, and named after it."""
    return project_path.with_suffix(".review.json")


def read_review(path: Path) -> list[Remark]:
    """Raises FileError for a file that is damaged, or of a later format."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] != FORMAT:
            raise FileError(path, f"this pherodiff reads review format {FORMAT}, not {saved['format']}: upgrade it")
        return [_checked(Remark(**remark)) for remark in saved["remarks"]]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise FileError(path, f"the review is damaged ({error}); mend it, or move it away") from error


def _checked(remark: Remark) -> Remark:
    numbers = (remark.mz, remark.time_min, *remark.run_times_min.values())
    texts = (remark.comparison, remark.note, *remark.groups)
    if not all(isinstance(each, int | float) for each in numbers) or not all(isinstance(each, str) for each in texts):
        raise TypeError("a value is of the wrong kind")
    if remark.verdict not in ("", "accepted", "rejected"):
        raise ValueError(f"unknown verdict '{remark.verdict}'")
    return remark


def replace_remark(path: Path, old: Remark | None, new: Remark | None) -> list[Remark]:
    """Saved at once. The file is read again first, so that another terminal's remarks survive."""
    remarks = [remark for remark in read_review(path) if remark != old] + ([new] if new else [])
    write_json(path, {"format": FORMAT, "remarks": [asdict(remark) for remark in remarks]})
    return remarks
