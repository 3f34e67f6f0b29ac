"""The dialogs that edit a peak."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from textual.app import App

from pherodiff.errors import PherodiffError
from pherodiff.figures.traces import Place, mz_text
from pherodiff.project import review
from pherodiff.project.review import Edit
from pherodiff.results import editing
from pherodiff.results.analysis import Analysis
from pherodiff.results.anchoring import anchor_of
from pherodiff.results.lookup import look_up
from pherodiff.tables.reading import parse_number
from pherodiff_tui.actions import key
from pherodiff_tui.desk import Desk
from pherodiff_tui.screens.dialogs import Chooser, Prompt

EDIT_KEY = key("F", "edit", "Edit the peak: limits, split, merge, fold, name; or add one", "edit")
UNDO_KEYS = (
    key("u", "undo", "Undo the last verdict, note or edit", "undo"),
    key("U", "redo", "Redo it"),
)
_NEW_PEAK_WIDTHS = 1.5
"""To either side, if only a time is given."""
_NEAR_WIDTHS, _MOST_CHOICES = 2.0, 12


def _numbers(text: str, counts: tuple[int, ...], wanted: str) -> list[float]:
    numbers = [parse_number(word) for word in text.replace("@", " ").replace("–", " ").replace("-", " ").split()]
    if len(numbers) not in counts or None in numbers:
        raise PherodiffError(f"type {wanted}")
    return [number for number in numbers if number is not None]


@dataclass(frozen=True)
class Editor:
    app: App[None]
    desk: Desk
    analysis: Analysis
    place: Place
    complain: Callable[[str], None]

    def menu(self) -> None:
        actions: dict[tuple[str, str], Callable[[], None]] = {}
        if self.place.feature is not None:
            is_folded = self.analysis.quantified.families.parent[self._feature] != self._feature
            actions = {
                ("limits", "for all runs; f shows and moves each run's"): self._limits,
                ("split", "into two peaks"): self._split,
                ("merge", "with the peak before or after it"): self._merge,
                **({("unfold", "give this ion its own row"): self._unfold} if is_folded else {}),
                ("fold", "under another ion"): self._fold,
                ("name", "choose a candidate, or type a name"): self._name,
            }
        actions["add", "a peak at any m/z and time"] = self._add
        self._choose(f"Edit {self.place.describe(self.analysis)}", actions)

    @property
    def _feature(self) -> int:
        assert self.place.feature is not None
        return self.place.feature

    def _choose(self, title: str, actions: dict[tuple[str, str], Callable[[], None]]) -> None:
        def chosen(index: int | None) -> None:
            try:
                if index is not None:
                    list(actions.values())[index]()
            except PherodiffError as error:
                self.complain(str(error))

        self.app.push_screen(Chooser(title, list(actions)), chosen)

    def _ask(self, title: str, value: str, hint: str, make: Callable[[str], Edit]) -> None:
        self.app.push_screen(Prompt(title, value, lambda text: self._apply(make(text)), hint=hint))

    def _apply(self, edit: Edit) -> None:
        self.desk.edit(self.analysis, edit)

    def _limits(self) -> None:
        before = [
            f"{each[self._feature]:.3f}" for each in (self.analysis.features.start_min, self.analysis.features.end_min)
        ]

        def make(text: str) -> Edit:
            limits_min = _numbers(text, (2,), "a start and an end, in minutes")
            start, end = (None if new == float(old) else new for new, old in zip(limits_min, before, strict=True))
            return editing.limits_edit(self.analysis, self._feature, start, end)

        self._ask(
            "Limits", " ".join(before), "Start and end, as the plot shows them. They move with each run's peak.", make
        )

    def _split(self) -> None:
        def make(text: str) -> Edit:
            return editing.split_edit(self.analysis, self._feature, *_numbers(text, (1,), "a time, in minutes"))

        suggestion = f"{editing.likely_cut_min(self.analysis, self._feature):.3f}"
        self._ask("Split at", suggestion, "In minutes. This is the deepest valley, or else the middle.", make)

    def _pair_with(self, title: str, kind: str, others: list[int]) -> None:
        analysis = self.analysis
        sizes = analysis.features.mean_areas()

        def action(other: int) -> Callable[[], None]:
            return lambda: self._apply(editing.pair_edit(analysis, kind, self._feature, other))

        about = {other: f"{sizes[other] / sizes[self._feature]:.2g} times its area" for other in others}
        self._choose(
            title, {(Place.of_feature(analysis, each).describe(analysis), about[each]): action(each) for each in others}
        )

    def _merge(self) -> None:
        channel = self.analysis.features.channel
        beside = (self._feature - 1, self._feature + 1)
        others = [each for each in beside if 0 <= each < len(channel) and channel[each] == channel[self._feature]]
        if not others:
            raise PherodiffError("No other peak has this m/z.")
        times_min = self.analysis.features.time_min
        self._pair_with(
            "Merge with", review.MERGE, sorted(others, key=lambda each: abs(times_min[each] - times_min[self._feature]))
        )

    def _fold(self) -> None:
        features, mains = self.analysis.features, self.analysis.quantified.families.main_ions()
        widths = np.abs(features.time_min[mains] - features.time_min[self._feature]) / features.fwhm_min[self._feature]
        near = mains[np.argsort(widths)][: np.count_nonzero(widths < _NEAR_WIDTHS)]
        if not (others := [int(each) for each in near if each != self._feature][:_MOST_CHOICES]):
            raise PherodiffError("No other ion peaks at about this time.")
        self._pair_with("Fold under", review.FOLD, others)

    def _unfold(self) -> None:
        self._apply(Edit(review.UNFOLD, anchor_of(self.analysis, self._feature)))

    def _name(self) -> None:
        def named(name: str) -> Edit:
            return Edit(review.NAME, anchor_of(self.analysis, self._feature), name=name)

        def type_one() -> None:
            hint = "Leave it empty to go back to the automatic name."
            self._ask("Name", self.analysis.edited.marks.names[self._feature], hint, named)

        def action(name: str) -> Callable[[], None]:
            return lambda: self._apply(named(name))

        candidates = self.analysis.candidates_of(self._feature)[:_MOST_CHOICES]
        actions = {
            (each.name or each.formula, f"{each.adduct} {each.error_ppm:+.1f} ppm, {each.match}"): action(
                each.name or each.formula
            )
            for each in candidates
        }
        return self._choose("Name", actions | {("type a name", ""): type_one}) if actions else type_one()

    def _add(self) -> None:
        analysis = self.analysis

        def make(text: str) -> Edit:
            _, *times_min = _numbers(text, (2, 3), "an m/z and a time, or an m/z, a start and an end")
            channel, _ = look_up(analysis, f"{text.replace('@', ' ').split()[0]} {np.mean(times_min):.4f}")
            if len(times_min) == 1:
                reach_min = _NEW_PEAK_WIDTHS * np.interp(
                    times_min[0], analysis.aligned.axis_min, analysis.aligned.fwhm_min
                )
                times_min = [times_min[0] - float(reach_min), times_min[0] + float(reach_min)]
            return editing.add_edit(analysis, channel, *times_min)

        here = f"{mz_text(analysis, self.place.mz)} {self.place.time_min:.2f}"
        self._ask("Add a peak", here, "An m/z and a time; or an m/z, a start and an end.", make)
