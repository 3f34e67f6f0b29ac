"""The analyst's choices about a calibration curve, as changes to the project file's text."""

from typing import Any

from pherodiff.errors import PherodiffError
from pherodiff.project.editing import Section, set_key, written_value
from pherodiff.project.modes import MODES
from pherodiff.project.project import Project


def _listed(project: Project, mode: str, key: str) -> tuple[Section, list[dict[str, Any]]]:
    """The table whose list applies to the mode, and that list."""
    own = (MODES, mode, "calibration")
    section: Section = own if written_value(project.text, own, key) is not None else "calibration"
    return section, written_value(project.text, section, key) or []


def toggle_left_out(project: Project, mode: str, run: str, compound: str) -> str:
    """Leave the calibrant out of the compound's curve, or put it back."""
    section, entries = _listed(project, mode, "left_out")
    if any(each["run"] == run and not each.get("compound") for each in entries):
        raise PherodiffError(f"{run} is left out of every curve: see calibration.left_out in Settings (2)")
    kept = [
        each for each in entries if (each["run"], str(each.get("compound")).casefold()) != (run, compound.casefold())
    ]
    changed = kept if len(kept) < len(entries) else [*entries, {"run": run, "compound": compound}]
    return set_key(project.text, section, "left_out", changed or None)


def set_curve(project: Project, mode: str, compound: str, model: str | None, weight: str | None) -> str:
    """With neither a model nor a weight, the compound follows the project's settings again."""
    _, entries = _listed(project, mode, "curves")
    kept = [each for each in entries if str(each["compound"]).casefold() != compound.casefold()]
    chosen = {key: value for key, value in (("model", model), ("weight", weight)) if value}
    curves = kept + [{"compound": compound} | chosen] * bool(chosen)
    if not mode:
        return set_key(project.text, "calibration", "curves", curves or None)
    # Another mode may measure the compound too, and keeps its curve.
    is_as_shared = curves == (written_value(project.text, "calibration", "curves") or [])
    return set_key(project.text, (MODES, mode, "calibration"), "curves", None if is_as_shared else curves)
