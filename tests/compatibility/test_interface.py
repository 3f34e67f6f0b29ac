"""What programs may rely on. A line of interface.txt may never change or go; add a line for whatever is new."""

import dataclasses
import inspect
import json
from functools import cached_property
from pathlib import Path

import pherodiff
from builders import read_csv
from pherodiff.project.schema import settings_of
from pherodiff.project.settings import Settings
from pherodiff_tui.cli import build_parser, run_command

PINNED = Path(__file__).with_name("interface.txt")


def function_lines(name, function):
    yield f"python {name}()"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters, 1):
        passed = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"argument {place}"
        yield f"python {name}() {passed}: {each.replace(annotation=each.empty)}"


def python_lines(project):
    made = {"Project": project, "Results": project.results()}
    made["Run"] = pherodiff.read_run(project.path.parent / "raw/control_1.mzML")
    for name in pherodiff.__all__:
        value = getattr(pherodiff, name)
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield from function_lines(name, value)
        if inspect.isclass(value):
            yield f"python {name}"
            for key, member in (vars(value) | (vars(made[name]) if name in made else {})).items():
                if not key.startswith("_"):
                    is_method = inspect.isfunction(member) and not isinstance(member, cached_property)
                    yield from function_lines(f"{name}.{key}", member) if is_method else [f"python {name}.{key}"]


def command_lines():
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        for action in command._actions:
            flag = action.option_strings[-1] if action.option_strings else action.dest.upper()
            yield f"command {name} {flag}{' (required)' * action.required}"
            yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())


def setting_lines(table=Settings, prefix=""):
    for key in settings_of(table):
        yield f"setting {prefix}{key.name}{' (required)' * key.required}"
        yield from (f"setting {prefix}{key.name} {choice}" for choice in key.choices)
        yield from setting_lines(key.kind, f"{prefix}{key.name}.") if key.is_table else ()


def output_lines(study, capsys):
    for path in sorted(study.results_folder.rglob("*.csv")):
        yield from (f"column {path.name} {name}" for name in read_csv(path)[0])
    results = pherodiff.open_project(study.path).results()
    for name in ("differences", "features", "statistics"):
        yield from (f"key Results.{name}() {key}" for key in getattr(results, name)()[0])
    yield from (
        f"key provenance.json {key}" for key in json.loads((study.results_folder / "provenance.json").read_text())
    )
    for command, path in (("status", study.path), ("inspect", study.file_of(study.runs[0]))):
        run_command([command, str(path), "--json"])
        yield from (f"key {command} {key}" for key in json.loads(capsys.readouterr().out))


def test_the_interface_is_the_pinned_one(study, quantitative, capsys):
    project = pherodiff.open_project(study.path)
    offered = {*python_lines(project), *command_lines(), *setting_lines(), *output_lines(study, capsys)}
    for name in ("concentrations.csv", "calibration.csv", "treated/differences.csv"):
        offered |= {f"column {Path(name).name} {each}" for each in read_csv(quantitative.results_folder / name)[0]}
    pinned = set(PINNED.read_text(encoding="utf-8").splitlines())
    assert sorted(pinned - offered) == [], "these were promised"
    assert not offered - pinned, "add to interface.txt:\n" + "\n".join(sorted(offered - pinned))
