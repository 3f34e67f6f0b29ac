"""What the views of a comparison share: choosing it and its score, and loading its hits."""

from dataclasses import replace

from pherodiff.compare.scores import SCORES
from pherodiff.jobs.cores import available_cores
from pherodiff.jobs.events import Event
from pherodiff.jobs.workers import Workers
from pherodiff.project.settings import Comparison
from pherodiff.results.hits import Hits
from pherodiff.results.study import Study
from pherodiff_tui.background import Latest
from pherodiff_tui.views.inspecting import InspectingView


class ComparingView(InspectingView):
    def workers_for(self, latest: Latest) -> Workers:
        """Workers that say how far they are, and stop when their result is no longer wanted."""
        progress = [0, 1]

        def report(event: Event) -> None:
            if event.kind == "step":
                progress[:] = 0, event.total
            elif event.kind == "task_done" and progress[1] > 1:
                progress[0] += 1
                self.say(
                    f"Computing… {100 * progress[0] // progress[1]} %" if progress[0] < progress[1] else "",
                    "muted",
                )

        return Workers(available_cores(), report, latest.is_superseded)

    def load_hits(self, study: Study, comparison: Comparison, latest: Latest) -> Hits:
        return Hits(study, comparison, self.workers_for(latest))

    def switch_to(self, comparison: Comparison) -> None:
        self.workspace.comparison = comparison
        self.post_message(self.Changed())

    def action_comparison(self) -> None:
        if (study := self.workspace.study) and (current := self.workspace.comparison):
            comparisons = study.project.comparisons
            options = [(each.name, each.title) for each in comparisons]
            self.choose("Comparison", options, current.name, lambda index: self.switch_to(comparisons[index]))

    def action_score(self) -> None:
        if (study := self.workspace.study) and (current := self.workspace.comparison):
            scores = study.project.scores_for(current)
            options = [(name, SCORES[name].help) for name in scores]
            self.choose(
                "Score",
                options,
                current.score,
                lambda index: self.switch_to(replace(current, score=scores[index])),
            )
