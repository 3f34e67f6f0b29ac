import os
import subprocess
import sys

PROGRAM = """
from pherodiff.kernels import announcing_compilation, kernel

@kernel
def twice(value):
    return 2 * value

with announcing_compilation(print):
    print(twice(1), twice(1.5))
"""


def output(folder, **variables):
    command = [sys.executable, "program.py"]
    return subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True).stdout


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    announcement, result = output(tmp_path).splitlines()
    assert announcement.startswith("Compiling")
    assert result == "2 3.0"
    assert output(tmp_path) == "2 3.0\n"


def test_kernels_run_where_nothing_can_be_cached(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # unlike permissions, a file in the way also stops root
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert output(tmp_path, **places).endswith("2 3.0\n")
    assert not list(tmp_path.rglob("*.nbi"))
