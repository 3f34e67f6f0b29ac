"""pherodiff export"""

import sys
from argparse import Namespace

from pherodiff.export.matrices import write_matrix
from pherodiff.pipeline.analysis import current_analysis
from pherodiff.pipeline.matrices import named_matrix
from pherodiff.project.project import load_project
from pherodiff_tui.text import printable


def execute(options: Namespace) -> None:
    matrix = named_matrix(current_analysis(load_project(options.project)), options.matrix, options.score)
    write_matrix(options.out, matrix, options.format)
    print(
        printable(f"Wrote {options.out}: {len(matrix.mz):,} channels by {len(matrix.times_min):,} times"),
        file=sys.stderr,
    )
