"""The end of the quantify stage: apply the analyst's edits to the feature table."""

import copy
from dataclasses import replace

from pherodiff.errors import PherodiffError
from pherodiff.results.analysis import Analysis
from pherodiff.results.editing import apply_edit, table_of
from pherodiff.results.records import EDITED, PEAKS, Edited
from pherodiff.store.entries import RECORD, is_whole
from pherodiff.store.records import save_record


def apply_edits(analysis: Analysis) -> None:
    """Going on from the most of them that are in the cache. One that cannot be applied is noted, and skipped."""
    plan = analysis.plan
    shorter = (replace(plan, edits=plan.edits[:count]) for count in reversed(range(len(plan.edits))))
    earlier = Analysis(next(each for each in shorter if is_whole(each.edited)))
    earlier.is_identified = False  # what is cached must not depend on whether names happen to be at hand
    table, problems = table_of(earlier), list(earlier.edited.problems)
    for edit in plan.edits[len(problems) :]:
        try:
            apply_edit(earlier, changed := copy.deepcopy(table), edit)
        except PherodiffError as error:
            problems.append(str(error))
        else:
            table = changed
            problems.append("")
    save_record(plan.edited / PEAKS, table.peaks)
    save_record(plan.edited / EDITED, Edited(table.marks, problems))
    save_record(plan.edited / RECORD, replace(earlier.quantified, features=table.features, families=table.families))
