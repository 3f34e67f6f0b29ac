"""pherodiff export"""

import sys
from argparse import Namespace

from pherodiff.errors import PherodiffError
from pherodiff.export.formats import FORMATS, MATRIX_FORMATS, export, format_ending_in
from pherodiff.export.matrices import write_matrix
from pherodiff.export.named_matrices import mode_for, named_matrix
from pherodiff.export.subject import Subject
from pherodiff.pipeline.current import current_study
from pherodiff.project.project import load_project
from pherodiff.project.sheet_export import write_sample_sheet
from pherodiff_tui.text import printable


def execute(options: Namespace) -> None:
    project = load_project(options.project)
    project.check_replaceable(options.out)
    matrix_format = options.format or format_ending_in(options.out.suffix, MATRIX_FORMATS)
    if options.format == "samples":
        write_sample_sheet(project, options.out)
    elif options.matrix or (matrix_format in MATRIX_FORMATS and matrix_format not in FORMATS):
        if options.format not in (None, *MATRIX_FORMATS):
            raise PherodiffError(f"a matrix is written as {' or '.join(MATRIX_FORMATS)}, not as {options.format}")
        name = f"score:{options.comparison or ''}" if options.matrix in (None, "score") else options.matrix
        write_matrix(
            options.out,
            named_matrix(mode_for(current_study(project), name, options.mode), name, options.score),
            options.format,
        )
    else:
        is_chosen = options.comparison or options.score
        comparison = project.comparison_named(options.comparison, options.score) if is_chosen else None
        subject = Subject(current_study(project), comparison, options.figure, options.hits, options.by)
        export(subject, options.out, options.format)
    print(printable(f"Wrote {options.out}"), file=sys.stderr)
