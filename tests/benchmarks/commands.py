"""Times a whole `metrotwin` command in a process of its own."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

METROTWIN = Path(sys.executable).with_name("metrotwin")


def timed(*arguments):
    """Its `--json` summary, its wall time in seconds and its peak memory in MB."""
    started = time.perf_counter()
    with subprocess.Popen([METROTWIN, *arguments, "--json"], stdout=subprocess.PIPE) as process:
        summary = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return summary, time.perf_counter() - started, usage.ru_maxrss / 1024
