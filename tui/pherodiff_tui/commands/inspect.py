"""pherodiff inspect"""

import json
from argparse import Namespace
from dataclasses import asdict

from pherodiff.store.summary import summarize
from pherodiff_tui.text import count, printable


def execute(options: Namespace) -> None:
    figures = asdict(summarize(options.file))
    if options.json:
        print(json.dumps(figures, indent=2))
        return
    figures["functions"] = ", ".join(f"{name} ({count(scans, 'scan')})" for name, scans in figures["functions"].items())
    for name, value in figures.items():
        shown = f"{value:.10g}" if isinstance(value, float) else "unknown" if value in (None, "") else value
        print(printable(f"{name:<16} {shown}"))
