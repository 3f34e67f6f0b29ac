"""A mode's compound libraries, and what quantification asks of them."""

import re
from collections.abc import Iterator
from dataclasses import replace

from pherodiff.chemistry.units import are_one_unit
from pherodiff.errors import FileError, suggest
from pherodiff.identify.candidates import Compound
from pherodiff.project.modes import mode_meant, usual_polarity
from pherodiff.project.project import Project
from pherodiff.project.schema import where_is
from pherodiff.project.toml_text import line_of
from pherodiff.tables.account import Choices
from pherodiff.tables.library import NO_MASS, Library, ion_in, read_library_with_account
from pherodiff.tables.reading import Record, check_points_of_thousands
from pherodiff.wording import listing

_ION_KIND = re.compile("an|cat", re.IGNORECASE)

Libraries = list[tuple[str, list[Compound]]]
"""Each with the name of its file."""


def _modes_meant(typed: str, part: Project) -> list[str]:
    """A library's "neg" or "A" is the project's "anion"."""
    modes = list((part.whole or part).mode_settings)
    if same := mode_meant(typed, modes):
        return [same]
    if len(typed) == 1 and (initials := [mode for mode in modes if mode.casefold().startswith(typed.casefold())]):
        return initials
    return [mode for mode in modes if usual_polarity(typed) and usual_polarity(mode) == usual_polarity(typed)]


def choices_for(part: Project, file: str) -> Choices:
    """What the project says of how to read one of its libraries."""
    for each in (each for each in part.settings.identify.reading if part.path_of(each.file) == part.path_of(file)):
        return Choices(each.encoding, {heading: str(key) for heading, key in each.columns.items()})
    return Choices()


def reading_entry(file: str, choices: Choices) -> list[dict[str, object]]:
    """What identify.reading holds for these choices: one entry, or none."""
    said = {"encoding": choices.encoding, "columns": dict(choices.columns)}
    return [{"file": file} | {key: value for key, value in said.items() if value}] if any(said.values()) else []


def library_named(part: Project, file: str) -> Library:
    """With the rows of all modes."""
    return read_library_with_account(part.path_of(file), choices_for(part, file))


def _all_rows(part: Project) -> Libraries:
    return [(file, library_named(part, file).compounds) for file in part.settings.identify.libraries]


def libraries_of(part: Project) -> Libraries:
    """Without the rows of other modes. Where the mode has calibrants, a concentration is a positive number or empty."""
    libraries = []
    for file, compounds in _all_rows(part):
        own = [
            each for each in compounds if not (part.mode and each.mode) or part.mode in _modes_meant(each.mode, part)
        ]
        libraries.append((file, _checked(part, file, own) if part.with_role("calibrant") else own))
    return libraries


def _checked(part: Project, file: str, compounds: list[Compound]) -> list[Compound]:
    path, checked = part.path_of(file), []
    records = [Record(path, each.line, {"concentration": each.concentration or "0"}) for each in compounds]
    check_points_of_thousands(records, "concentration")
    for record, compound in zip(records, compounds, strict=True):
        if (concentration := record.number("concentration") or 0.0) < 0:
            raise record.error(f"the concentration of {compound.name} is negative")
        checked.append(replace(compound, concentration=repr(concentration) if concentration else ""))
    return checked


def for_polarity(libraries: Libraries, polarity: str) -> tuple[Libraries, list[str]]:
    """For a project without modes: without the rows that are marked for the other polarity. And the warnings."""
    kept, warnings = [], []
    for file, compounds in libraries:
        has_own = any(usual_polarity(each.mode) == polarity for each in compounds)
        # Anions may be detected as positive ions, so a list of nothing but those is taken as meant.
        others = {
            each.line
            for each in compounds
            if usual_polarity(each.mode) not in (None, polarity) and (has_own or not _ION_KIND.match(each.mode))
        }
        kept.append((file, [each for each in compounds if each.line not in others]))
        if others and not has_own:
            warnings.append(f"{file}: the runs are {polarity}, so line {min(others)} and its like are not used.")
    return kept, warnings


def _check_standards(part: Project) -> None:
    libraries = libraries_of(part)
    names = [each.name for _, compounds in libraries for each in compounds]
    names += [each.name for each in part.settings.normalize.internal_standards if each.name]
    known = {name.casefold() for name in names}
    for file, each in ((file, each) for file, compounds in libraries for each in compounds):
        if each.concentration and each.standard and not ion_in(each.standard) and each.standard.casefold() not in known:
            cause = f"the standard '{each.standard}' is no m/z, and no compound{' of this mode' * bool(part.mode)}"
            raise FileError(part.path_of(file), f"line {each.line}: {cause}: {suggest(each.standard, names)}")


def _reading_warnings(part: Project) -> Iterator[str]:
    identify = part.settings.identify
    for file in identify.libraries:
        account = library_named(part, file).account
        lost = replace(account, left_out={line: why for line, why in account.left_out.items() if why == NO_MASS})
        yield from (f"{file}: {note[0].lower()}{note[1:]}" for note in account.notes + lost.row_notes())
    whole = part.whole or part
    listed = {
        part.path_of(file)
        for each in (whole.settings, *whole.mode_settings.values())
        for file in (*each.identify.libraries, *each.identify.spectra)
    }
    for each in (each for each in identify.reading if part.path_of(each.file) not in listed):
        yield f"identify.reading names {each.file}, which is none of the libraries."


def library_warnings(part: Project) -> Iterator[str]:
    """Of what was assumed or left out, but not of rows for a polarity that was plainly not measured."""
    yield from _reading_warnings(part)
    for file, compounds in libraries_of(part) if part.with_role("calibrant") else ():
        standards = {each.standard.casefold() for each in compounds}
        if empty := [
            each for each in compounds if each.unit and not each.concentration and each.name.casefold() not in standards
        ]:
            rows = listing([f"{each.name} (line {each.line})" for each in empty])
            yield f"{file}: there is a unit but no concentration, and so no curve, for {rows}."
    for file, compounds in _all_rows(part) if part.mode else ():
        lost = [each for each in compounds if each.mode and not _modes_meant(each.mode, part)]
        is_plain = all(usual_polarity(mode) for mode in (part.whole or part).mode_settings)
        if lost := [each for each in lost if not (is_plain and usual_polarity(each.mode))]:
            yield f"{file}: no run has the mode '{lost[0].mode}' of line {lost[0].line}, so such rows are not used."


def check_libraries(project: Project) -> None:
    """Raises FileError if they cannot be read, or cannot calibrate the project's calibrants."""
    for part in project.modes:
        _all_rows(part)  # a bad row is told before anything is computed
    listed = []
    for part in (part for part in project.modes if part.with_role("calibrant")):
        own = [(file, each) for file, compounds in libraries_of(part) for each in compounds if each.concentration]
        if not own:
            run = part.runs[part.with_role("calibrant")[0]]
            line = line_of(project.text, where_is("file", run.file))
            raise FileError(
                project.path,
                f"{f'line {line}: ' if line else ''}run '{run.name}' is a calibrant, but no compound "
                f"{'of its mode ' * bool(part.mode)}has a concentration: name a library with the columns "
                "concentration and unit in identify.libraries",
            )
        _check_standards(part)
        listed += own
    with_units = [(file, each) for file, each in listed if each.unit]
    for file, compound in listed if with_units else ():
        first_file, first = with_units[0]
        if not are_one_unit(compound.unit, first.unit):
            raise FileError(
                project.path_of(file),
                f"line {compound.line}: mixed units: {compound.name} is in {compound.unit or 'no unit'}, but "
                f"{first.name} in {first.unit} (line {first.line}{f' of {first_file}' if first_file != file else ''})",
            )
