"""pherodiff inspect"""

import json
from argparse import Namespace
from dataclasses import asdict

from pherodiff.formats.summary import summarize


def execute(options: Namespace) -> None:
    figures = asdict(summarize(options.file))
    if options.json:
        print(json.dumps(figures, indent=2))
        return
    for name, value in figures.items():
        print(f"{name:<16} {f'{value:.10g}' if isinstance(value, float) else 'unknown' if value is None else value}")
