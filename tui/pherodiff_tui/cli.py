"""The pherodiff command: its arguments, and its exit status."""

import argparse
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from pherodiff import __version__
from pherodiff.errors import CancelledError, PherodiffError, describe_os_error
from pherodiff.export.formats import FIGURES, FORMATS, MATRIX_FORMATS
from pherodiff.files import remove_partial_files
from pherodiff.jobs.process import tune_process
from pherodiff.kernels import announcing_compilation
from pherodiff_tui.text import printable, printable_lines

_INTERRUPTED = 130
_COMMANDS = {
    "open": ("open the interface (the default)", "pherodiff liver"),
    "demo": ("write a simulated study, analyse it and open it", "pherodiff demo"),
    "init": ("write a project file for a folder of runs", "pherodiff init liver --standard 182.0482@11.5"),
    "run": ("bring a project's results up to date", "pherodiff run liver --jobs 8"),
    "status": ("show how far each run has come", "pherodiff status liver --json"),
    "export": ("write a report, tables, a figure or a matrix", "pherodiff export liver --format html --out liver.html"),
    "convert": ("turn raw files into compact run stores", "pherodiff convert raw/*.d --out stores"),
    "inspect": ("show what a raw file holds", "pherodiff inspect raw/control_1.mzML"),
    "completion": ("print a shell's completion script", 'eval "$(pherodiff completion bash)"'),
}


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive whole number")
    return int(text)


def _standard(text: str) -> dict[str, float | str]:
    mode, _, place = text.rpartition(":")
    try:
        standard: dict[str, float | str] = dict(zip(("mz", "time"), map(float, place.split("@", 1)), strict=False))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not MZ or MZ@MINUTES, with or without MODE: before it") from None
    return standard | ({"mode": mode} if mode else {})


def _column(text: str) -> tuple[str, str]:
    heading, _, meaning = text.rpartition("=")
    if not (heading.strip() and meaning.strip()):
        raise argparse.ArgumentTypeError(f"'{text}' is not HEADING=MEANING")
    return heading.strip(), meaning.strip()


def _ranks(text: str) -> tuple[int, ...]:
    spans = [[_positive(end) for end in part.split("-", 1)] for part in text.split(",")]
    if any(not 0 <= span[-1] - span[0] < 1000 for span in spans):
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of ranks, such as 1-6,9")
    return tuple(rank for span in spans for rank in range(span[0], span[-1] + 1))


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pherodiff",
        description="Find what differs between CE-MS runs. With no command, opens the interface.",
        epilog="New here? Try: pherodiff demo",
    )
    parser.add_argument("--version", action="version", version=f"pherodiff {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    commands = {
        name: subparsers.add_parser(name, help=text, description=text, epilog=f"example: {example}")
        for name, (text, example) in _COMMANDS.items()
    }
    for name in ("open", "run", "status", "export"):
        commands[name].add_argument(
            "project",
            nargs="?",
            type=Path,
            default=Path(),
            help="a project file or its folder (default: here)",
        )
    for name in ("status", "inspect"):
        commands[name].add_argument("--json", action="store_true", help="print JSON")
    commands["demo"].add_argument(
        "folder", nargs="?", type=Path, default=Path("pherodiff-demo"), help="default: %(default)s"
    )
    commands["demo"].add_argument(
        "--concentrations", action="store_true", help="a study of cations and anions, with calibrants"
    )
    init = commands["init"]
    init.add_argument("folder", type=Path, help="where to write pherodiff.toml")
    source = init.add_mutually_exclusive_group()
    source.add_argument("--samples", type=Path, metavar="SHEET", help="take the runs from a sample sheet")
    source.add_argument("--raw", type=Path, metavar="DIR", help="look for raw files here, not in the folder")
    init.add_argument(
        "--standard",
        type=_standard,
        action="append",
        default=[],
        metavar="[MODE:]MZ[@MINUTES]",
        help="an internal standard; may be repeated",
    )
    init.add_argument(
        "--library", type=Path, action="append", default=[], metavar="TABLE", help="a compound library; may be repeated"
    )
    for flag, about in (("--column", "a column of the sheet"), ("--library-column", "a library's column")):
        init.add_argument(
            flag,
            type=_column,
            action="append",
            default=[],
            metavar="HEADING=MEANING",
            help=f"how to read {about}, or ignore; may be repeated",
        )
    init.add_argument("--encoding", default="", metavar="NAME", help="of tables that are not Unicode, such as cp932")
    init.add_argument("--dry-run", action="store_true", help="show how everything would be read, and write nothing")
    commands["convert"].add_argument("files", nargs="+", type=Path, metavar="FILE", help="runs, or folders of them")
    commands["convert"].add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write them")
    for name in ("run", "convert"):
        commands[name].add_argument("--jobs", type=_positive, metavar="N", help="workers (default: every core)")
    commands["run"].add_argument("--scheduler", metavar="ADDRESS", help="send the work to Dask, at tcp://HOST:PORT")
    commands["run"].add_argument("--force", action="store_true", help="compute everything again")
    _add_export_options(commands["export"])
    commands["inspect"].add_argument("file", type=Path, help="a raw file, a vendor's folder or a run store")
    commands["completion"].add_argument("shell", choices=("bash", "zsh", "fish", "tcsh"))
    commands["completion"].set_defaults(parser=parser)
    return parser


def _add_export_options(export: argparse.ArgumentParser) -> None:
    export.add_argument("--out", type=Path, required=True, metavar="PATH", help="the file to write")
    formats = {name: each.help for name, each in FORMATS.items()} | {"samples": "the sample sheet"}
    formats |= {name: each.help for name, each in MATRIX_FORMATS.items() if name not in formats}
    listed = "; ".join(f"{name}: {about}" for name, about in formats.items())
    export.add_argument(
        "--format", choices=formats, metavar="FORMAT", help=f"{listed} (default: by the ending of PATH)"
    )
    export.add_argument("--comparison", metavar="NAME", help="for a list, a figure or a score (default: the first)")
    export.add_argument("--score", help="another score than the comparison's own")
    export.add_argument("--figure", choices=FIGURES, default="traces", help="default: %(default)s")
    export.add_argument("--hits", type=_ranks, default=(), metavar="RANKS", help="which to draw, such as 1-6,9")
    export.add_argument("--by", metavar="COVARIATE", help="group and colour the plots by this covariate")
    export.add_argument("--matrix", help="write a matrix: raw:RUN, cleaned:RUN, aligned:RUN, mean:GROUP or score")
    export.add_argument("--mode", help="which mode a mean or a score matrix is of, if there are several")


def run_command(arguments: list[str]) -> int:
    first = arguments[0] if arguments else ""
    if first not in (*_COMMANDS, "-h", "--help", "--version"):
        arguments = ["open", *arguments]
    options = build_parser().parse_args(arguments)
    try:
        # These two open the interface, whose screen a line on standard error would spoil.
        is_quiet = options.command in ("open", "demo")
        with announcing_compilation(lambda note: is_quiet or sys.stderr.write(f"{note}\n")):
            import_module(f"pherodiff_tui.commands.{options.command}").execute(options)
    except (KeyboardInterrupt, CancelledError):
        sys.stderr.write("Stopped. Finished steps are kept.\n")
        return _INTERRUPTED
    except PherodiffError as error:
        sys.stderr.writelines(f"error: {line}\n" for line in printable_lines(error).split("\n"))
        return 1
    except MemoryError:
        sys.stderr.write("error: out of memory; use fewer --jobs, or crop the runs\n")
        return 1
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            raise
        sys.stderr.write(printable(f"error: {error.filename or 'input or output'}: {describe_os_error(error)}") + "\n")
        return 1
    return 0


def main() -> NoReturn:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        status = run_command(sys.argv[1:])
        sys.stdout.flush()
        sys.stderr.flush()
    except BrokenPipeError:
        status = 1
    # Without waiting for a worker that is still inside a kernel. Every file is written atomically.
    remove_partial_files()
    os._exit(status)
