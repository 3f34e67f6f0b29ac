"""What a feature may be, as a page to read."""

import math

from rich.text import Text

from pherodiff.identify.candidates import BY_TIME, Candidate
from pherodiff.identify.isotopes import DIFFERS
from pherodiff.results.analysis import Analysis
from pherodiff_tui.look import Look
from pherodiff_tui.text import printable


def identity_text(analysis: Analysis, feature: int, look: Look) -> Text:
    candidates, muted = analysis.candidates_of(feature), look.style("muted")
    lines = [line for candidate in candidates for line in _lines(candidate, look)] or [Text("No candidate.")]
    (mobility,) = analysis.mobilities(analysis.features.time_min[feature : feature + 1])
    if math.isfinite(mobility):
        lines += [Text(), Text(f"Effective mobility: {mobility:.1f} mm²/(kV·min)")]
    if model := analysis.identified.time_model:
        about = (
            f"Times are predicted from charge at pH {analysis.buffer_ph:g} and mass, from {model.standards} matched "
            f"standards. Cross-validated error: {model.error_min:.2f} min ({model.relative_error:.1%})."
        )
    else:
        about = "Times can be predicted once a library (identify.libraries) matches five standards of known pKa."
    return Text("\n").join([*lines, Text(), Text(about, muted)])


def _lines(candidate: Candidate, look: Look) -> list[Text]:
    error_min, expected = candidate.time_error_min, "the library" if candidate.match == BY_TIME else "the prediction"
    facts = (
        f"{candidate.error_ppm:+.1f} ppm",
        f"{error_min:+.2f} min from {expected}"
        if math.isfinite(error_min)
        else ("would not arrive" if math.isinf(error_min) else ""),
        candidate.isotopes and f"isotope pattern {candidate.isotopes}",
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
