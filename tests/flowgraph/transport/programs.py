"""The real `lsradio` command, as programs of their own."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.waiting import PATIENCE

CONFIGS = Path(__file__).resolve().parents[3] / "configs" / "streaming"
LSRADIO = [sys.executable, "-m", "lsradio"]


class Program(subprocess.Popen):
    """`finish` waits for it and fills in `out` and `err`."""

    def finish(self, status=0):
        out, err = self.communicate(timeout=2 * PATIENCE)
        self.out, self.err = (out or b"").decode(errors="replace"), err.decode()
        assert self.returncode == status, self.err
        assert "Traceback" not in self.err
        return self

    @property
    def results(self):
        return json.loads(self.out)["results"]

    def workers(self):
        return psutil.Process(self.pid).children(recursive=True)


class Programs:
    """Starts programs in one folder, with `temporary` for their socket files, and ends them."""

    def __init__(self, folder, temporary):
        self.folder, self.temporary = folder, temporary
        self._started = []
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # children would ignore it too
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(self, *words, **options):
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE} | options
        program = Program(
            list(map(str, words)),
            cwd=self.folder,
            env=os.environ | {"TMPDIR": str(self.temporary)},
            stderr=subprocess.PIPE,
            start_new_session=True,
            **options,
        )
        self._started.append(program)
        return program

    def chain(self, *flags, launcher=(), stdout=subprocess.PIPE, **blocks):
        """Run blocks in a row, in the order given."""
        config = self.folder / f"{len(self._started)}.yaml"
        graph = {"sample_rate": 48_000, "blocks": blocks, "connections": [" -> ".join(blocks)]}
        config.write_text(json.dumps(graph))
        return self.start(*launcher, *LSRADIO, "run", config, "--json", *flags, stdout=stdout)

    def close(self):
        for program in self._started:
            if program.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(program.pid, signal.SIGKILL)
                program.communicate()


def can(*words):
    return shutil.which(words[0]) and not subprocess.run(words, capture_output=True).returncode
