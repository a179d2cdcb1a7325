"""Time a program as a user runs it."""

import os
import subprocess
import sys
import time
from pathlib import Path


def timed(*command: object) -> tuple[float, float]:
    """Return the seconds and the peak GB of one run, all its threads together."""
    words = list(map(str, command))
    start = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def clathra(*arguments: object) -> tuple[float, float]:
    return timed(Path(sys.executable).with_name("clathra"), *arguments)
