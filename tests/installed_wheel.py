"""Builds the wheel, installs it in a clean environment, and uses it away from the checkout: make wheel"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
OPEN_THE_INTERFACE = """
import asyncio, pathlib, sys
import pherodiff
from pherodiff.project.project import load_project
from pherodiff_tui.app import PherodiffApp

assert pathlib.Path(pherodiff.__file__).is_relative_to(sys.prefix), pherodiff.__file__
assert pathlib.Path(pherodiff.__file__).with_name("py.typed").exists()

async def look():
    async with PherodiffApp(load_project(pathlib.Path("pherodiff-demo"))).run_test() as pilot:
        while "log2FC" not in pilot.app.export_screenshot():
            await pilot.pause(0.1)

asyncio.run(asyncio.wait_for(look(), 60))
"""


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()

        def output(*command):
            return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout

        output(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # the wheel is made from the source archive
        venv.create(folder / "clean", with_pip=True)
        python, pherodiff = folder / "clean/bin/python", folder / "clean/bin/pherodiff"
        output(python, "-m", "pip", "install", "--quiet", "--no-compile", *folder.glob("*.whl"))
        assert "at q ≤ 0.05" in output(pherodiff, "demo")
        assert "starter list" in (folder / "pherodiff-demo/results/candidates.csv").read_text(encoding="utf-8")
        output(pherodiff, "export", "pherodiff-demo", "--out", "report.html")
        assert "Methods</h2>" in (folder / "report.html").read_text(encoding="utf-8")
        assert "complete" in output(pherodiff, "completion", "bash")
        output("env", f"PHERODIFF_CONFIG={folder}", python, "-c", OPEN_THE_INTERFACE)


if __name__ == "__main__":
    main()
