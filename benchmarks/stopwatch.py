"""How both sides of `make bench` time themselves."""

import json
import os
import re
import sys
import time
from pathlib import Path


def peak_megabytes(pid="self"):
    """Unlike `ru_maxrss`, this starts afresh in a new program."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def processor_seconds():
    """With those of children that have ended."""
    return time.process_time() + sum(os.times()[2:4])


def serve(prepare):
    """Take one job from each line of standard input, so that start-up is paid once.

    `prepare` turns the job into a call. The answers are `ready` before the call, and its wall
    seconds, processor seconds and peak memory after it.
    """
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        run = prepare(*json.loads(line))
        print("ready", file=answers, flush=True)
        wall, processor = time.perf_counter(), processor_seconds()
        run()
        spent = time.perf_counter() - wall, processor_seconds() - processor
        print(json.dumps([*spent, peak_megabytes()]), file=answers, flush=True)
        del run
