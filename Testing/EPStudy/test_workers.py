"""Workers end with the process that started them, however that ends."""

import signal
import subprocess
import sys

import psutil
import pytest

STARTERS = {
    "drawing": """
os.sched_getaffinity = lambda pid: {0, 1}
from EPStudyLib.figures.parallel import draw_all
draw_all([partial(time.sleep, 600)] * 2, lambda *step: print(flush=True), parallel=True)
""",
    "job": """
from EPStudyLib.child import run_in_child
run_in_child(partial(time.sleep, 600), patience_s=600, waiting=lambda: print(flush=True))
""",
    "batch": """
import subprocess
from EPStudyLib.parent import PARENT_VARIABLE
study = "import time, EPStudyLib.cli.parser as p; p.build_parser = lambda words: time.sleep(600); p.main()"
subprocess.Popen([sys.executable, "-c", study], env=os.environ | {PARENT_VARIABLE: str(os.getpid())})
print(flush=True)
time.sleep(600)
""",
}


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("kind", STARTERS)
def test_workers_end_with_their_parent(kind, stop, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    script = "import os, sys, time\nfrom functools import partial" + STARTERS[kind]
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        workers = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(stop)
        parent.wait()
        try:
            assert workers and not [
                own for own in psutil.wait_procs(workers, 20)[1] if own.status() != "zombie"
            ]
        finally:
            for own in psutil.wait_procs(workers, 0)[1]:
                own.kill()
    assert not list(tmp_path.iterdir())
