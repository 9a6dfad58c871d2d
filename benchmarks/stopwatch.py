"""How both sides of `make bench` time themselves."""

import json
import re
import time
from pathlib import Path


def peak_megabytes(pid="self"):
    """Unlike `ru_maxrss`, this starts afresh in a new program."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def timed(run):
    """Print `ready`, then the seconds and peak memory of the call."""
    print("ready", flush=True)
    began = time.perf_counter()
    run()
    print(json.dumps([time.perf_counter() - began, peak_megabytes()]), flush=True)
