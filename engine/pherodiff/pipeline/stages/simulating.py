"""Before the import, a simulated project makes the raw files that it lacks."""

from functools import partial

from pherodiff.jobs.workers import Task, Workers
from pherodiff.project.project import Project
from pherodiff.simulate.designs import DESIGNS, Design
from pherodiff.simulate.segments import SegmentStudy
from pherodiff.simulate.study import Study


def simulate_missing_files(project: Project, workers: Workers) -> None:
    """In a project of simulated data, write the raw files that are not there yet."""
    simulation = project.settings.simulation
    if simulation is not None:
        designs = DESIGNS[simulation.study].modes()
        for part in project.modes:
            _simulate(part, designs.get(part.mode) or DESIGNS[simulation.study], simulation.seed, workers)


def _simulate(project: Project, design: Design, seed: int, workers: Workers) -> None:
    files = {run.file if run.segment else run.name: project.file_of(run) for run in project.runs}
    missing = {
        name: path
        for name, path in files.items()
        # Only inside the project's folder: a project file must not be able to write elsewhere.
        if not path.exists()
        and path.stem in dict(design.runs()) | design.mix_runs() | design.layout(seed)
        and path.resolve().is_relative_to(project.folder.resolve())
    }
    if missing:
        study = SegmentStudy(design, seed) if design.segment_files else Study(design, seed)
        study.write_truth(next(iter(missing.values())).parent)
        tasks = [Task(partial(type(study).write_run, study, path.stem, path), name) for name, path in missing.items()]
        workers.run("import", project.about_mode("Simulating raw files"), tasks)
