"""pherodiff status"""

import json
from argparse import Namespace
from dataclasses import asdict

from rich.cells import cell_len, set_cell_size

from pherodiff.pipeline.plan import STAGES, StudyPlan
from pherodiff.pipeline.status import project_status, read_job
from pherodiff.project.newcomers import about_unlisted, unlisted_files
from pherodiff.project.project import load_project
from pherodiff_tui.text import printable, printable_lines


def execute(options: Namespace) -> None:
    project = load_project(options.project)
    job = read_job(project)
    status = project_status(StudyPlan.of(project), job)
    unlisted = unlisted_files(project)
    if options.json:
        print(
            json.dumps(
                {"project": str(project.path), **asdict(status), "unlisted_files": list(map(str, unlisted))}, indent=2
            )
        )
        return
    rows = [("run", *STAGES), *((printable(run.name), *run.stages.values()) for run in status.runs)]
    width = max(cell_len(row[0]) for row in rows)
    for name, *states in rows:
        print(set_cell_size(name, width), *(f" {state:<9}" for state in states[:-1]), "", states[-1])
    progress = f" ({job.done} of {job.total})" if status.state == "running" and job.total else ""
    print(f"\n{printable(project.title)}: {status.state}")
    if status.reason:
        print(printable_lines(status.reason) + progress)
    if unlisted:
        print(printable(f"{about_unlisted(project, unlisted)} A in the interface's Runs view adds them."))
