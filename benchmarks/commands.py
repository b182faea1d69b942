"""Time a whole command, as a user would run it. Needs Linux or macOS."""

import subprocess
import sys
import time
from dataclasses import dataclass

# Runs the command as its own child, whose peak memory then owes nothing to the benchmark's.
_MEASURED = """
import resource, subprocess, sys
status = subprocess.run([sys.executable, *sys.argv[1:]]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    wall_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.cpu_seconds:.2f} CPU s, {self.wall_seconds:.2f} s elapsed, {self.megabytes:.0f} MB"


def cost_of(*arguments: object, status: int = 0, runs: int = 3) -> Cost:
    """The median of so many runs by CPU time, after one that fills the caches."""
    costs = [cost_of_python("-m", "can_ecostate", *arguments, status=status) for _ in range(1 + runs)]
    return sorted(costs[1:], key=lambda cost: cost.cpu_seconds)[runs // 2]


def cost_of_python(*arguments: object, status: int = 0) -> Cost:
    """One run of Python with these arguments, and of any processes that it starts."""
    start = time.perf_counter()
    process = subprocess.run(
        [sys.executable, "-c", _MEASURED, *map(str, arguments)], capture_output=True, text=True
    )
    if process.returncode != status:
        raise RuntimeError(process.stderr)
    cpu, peak = map(float, process.stderr.split()[-2:])
    return Cost(cpu, time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
