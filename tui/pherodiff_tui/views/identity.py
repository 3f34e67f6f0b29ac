"""What a feature may be, as a page to read."""

import math

from rich.text import Text

from pherodiff.identify.candidates import BY_PUBLISHED_TIME, BY_TIME, Candidate
from pherodiff.identify.isotopes import DIFFERS
from pherodiff.results.analysis import Analysis
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable

_EXPECTED_BY = {BY_TIME: "the library", BY_PUBLISHED_TIME: "the published time"}


def identity_text(analysis: Analysis, feature: int, look: Look) -> Text:
    candidates, muted = analysis.candidates_of(feature), look.style("muted")
    lines = [line for candidate in candidates for line in _lines(candidate, look)] or [Text("No candidate.")]
    (mobility,) = analysis.mobilities(analysis.features.time_min[feature : feature + 1])
    if math.isfinite(mobility):
        lines += [Text(), Text(f"Effective mobility: {mobility:.1f} mm²/(kV·min)")]
    if model := analysis.identified.time_model:
        about = (
            f"Other times are predicted from charge at pH {analysis.buffer_ph:g} and mass, from {model.standards} "
            f"named peaks. Cross-validated error: {model.error_min:.2f} min ({model.relative_error:.1%})."
        )
    else:
        about = "Times can be predicted once a library (identify.libraries) matches five standards of known pKa."
    has_spectrum = any(each.feature == feature for each in analysis.identified.fragments)
    notes = filter(None, ("T shows its MS/MS spectrum." * has_spectrum, analysis.identified.note, about))
    return Text("\n").join([*lines, Text(), *(Text(each, muted) for each in notes)])


def _lines(candidate: Candidate, look: Look) -> list[Text]:
    error_min, expected = candidate.time_error_min, _EXPECTED_BY.get(candidate.match, "the prediction")
    facts = (
        f"{candidate.error_ppm:+.1f} ppm",
        f"{error_min:+.2f} min from {expected}"
        if math.isfinite(error_min)
        else ("would not arrive" if math.isinf(error_min) else ""),
        candidate.isotopes and f"isotope pattern {candidate.isotopes}",
        f"MS/MS similarity {candidate.spectrum_score:.2f}" if math.isfinite(candidate.spectrum_score) else "",
        *(each for each in candidate.identifiers if not each.startswith("InChIKey")),
    )
    title = " ".join(filter(None, (candidate.name, candidate.formula, candidate.adduct)))
    origin = ", ".join(filter(None, (candidate.match, candidate.source)))
    return [
        Text.assemble(
            (printable(title), "bold" if candidate.gives_name else ""), (printable(f"  {origin}"), look.style("muted"))
        ),
        Text(
            "    " + " · ".join(filter(None, facts)), look.style("warning" if candidate.isotopes == DIFFERS else "text")
        ),
    ]
