import json
import subprocess
import sys

FILES = {
    "factors.py": "FACTOR = 3.0\n",
    "mine.py": """
import numpy as np
from factors import FACTOR
from flowgraph import Block, kernel

@kernel
def triple(signal):
    out = np.empty_like(signal)
    for n in range(len(signal)):
        out[n] = FACTOR * signal[n]
    return out

class Triple(Block):
    def process(self, signal):
        return triple(signal)
""",
    "graph.yaml": """
sample_rate: 1
blocks:
  a: {type: array_source, values: [1, 2]}
  b: {type: mine.py:Triple, process: worker}
  c: {type: array_sink}
connections: [a -> b -> c]
""",
}


def test_a_users_file_imports_its_neighbours_and_runs_in_a_worker_cold_and_warm(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "lsradio", "run", tmp_path / "graph.yaml", "--json"]
    for cold in (True, False):
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert json.loads(done.stdout)["results"]["c"]["samples"] == [3, 6]
        assert ("ompiling" in done.stderr) == cold
