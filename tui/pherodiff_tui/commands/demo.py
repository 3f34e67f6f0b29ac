"""pherodiff demo"""

from argparse import Namespace

from pherodiff.errors import FileError
from pherodiff.project.creating import create_simulated_project
from pherodiff.project.project import PROJECT_FILE, load_project
from pherodiff_tui.commands.open import has_terminal, open_interface
from pherodiff_tui.commands.run import print_top_hits, run_with_progress


def execute(options: Namespace) -> None:
    if (options.folder / PROJECT_FILE).exists():
        project = load_project(options.folder)
        if project.settings.simulation is None:
            raise FileError(project.path, "another project is already there; name a new folder for the demo")
    else:
        project = create_simulated_project(options.folder, "quantitative" if options.concentrations else "demo", seed=1)
    run_with_progress(project)
    if has_terminal():
        open_interface(project.path)
    else:
        print_top_hits(project)
