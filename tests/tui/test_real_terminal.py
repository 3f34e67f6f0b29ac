import base64
import os
import select
import shutil
import subprocess
import sys
import time

import pyte
import pytest

from builders import differences
from pherodiff.jobs import control
from pherodiff.pipeline.status import read_job

pty = pytest.importorskip("pty")
termios = pytest.importorskip("termios")

# As sshd starts a shell: a new session, with the pseudo-terminal as its controlling terminal.
LOGIN = (
    "import os, sys; os.login_tty(0); os.execv(sys.executable, [sys.executable, '-m', 'pherodiff_tui', sys.argv[1]])"
)


class Terminal:
    def __init__(self, project):
        self.fd, child = pty.openpty()
        termios.tcsetwinsize(child, (24, 80))
        self.process = subprocess.Popen([sys.executable, "-c", LOGIN, project.folder], stdin=child)
        os.close(child)
        self.screen, self.received = pyte.Screen(80, 24), b""
        self.stream = pyte.ByteStream(self.screen)

    def read(self, seconds):
        data = os.read(self.fd, 65536) if select.select([self.fd], [], [], seconds)[0] else b""
        self.received += data
        self.stream.feed(data)
        return data

    def wait_for(self, text):
        deadline = time.monotonic() + 40
        while text not in "\n".join(self.screen.display):
            assert time.monotonic() < deadline, "\n".join(self.screen.display)
            self.read(0.1)


@pytest.mark.slow
def test_a_job_outlives_its_terminal(study):
    top_hit = differences(study)[0]["mz"][:6]
    for folder in (study.cache_folder, study.results_folder):
        shutil.rmtree(folder)
    first = Terminal(study)
    first.wait_for("not run")
    os.write(first.fd, b"r")
    first.wait_for("import:")
    os.close(first.fd)  # the connection drops
    assert first.process.wait(10) != 0

    second = Terminal(study)
    try:
        second.wait_for("up to date")
        os.write(second.fd, b"4")
        second.wait_for(f"m/z {top_hit}")
        assert read_job(study).outcome == "finished"
        assert not control.is_running(study)

        os.write(second.fd, b"y")
        second.wait_for("Copied")
        copied = second.received.split(b"\x1b]52;c;")[1].split(b"\a")[0]
        assert top_hit in base64.b64decode(copied).decode()

        os.write(second.fd, b"1")
        second.wait_for("total ion trace")
        while second.read(0.5):
            pass
        assert second.read(1.5) == b""  # an idle screen sends nothing
        os.write(second.fd, b"q")
        assert second.process.wait(10) == 0
    finally:
        second.process.kill()
        os.close(second.fd)
