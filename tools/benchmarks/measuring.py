"""What all measurements share: tables, BD-rate, and the timing of whole processes."""

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from videocodec.errors import CodecError

Cell = str | float

# A child's peak memory starts at that of its parent, so its parent must be a small one.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status != 0)
"""


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    decimals: int = 2

    def with_mean(self) -> "Table":
        """With a last row that averages each column of numbers."""
        means = [
            "" if any(isinstance(cell, str) for cell in column) else fmean(column)
            for column in list(zip(*self.rows, strict=True))[1:]
        ]
        return replace(self, rows=[*self.rows, ["Mean", *means]])

    def __str__(self) -> str:
        """As Markdown."""
        lines = [
            " | ".join(
                f"{cell:.{self.decimals}f}" if isinstance(cell, float) else str(cell)
                for cell in row
            )
            for row in (self.columns, ["---"] * len(self.columns), *self.rows)
        ]
        return f"### {self.title}\n\n" + "".join(f"| {line} |\n" for line in lines)


def bd_rate(anchor: Sequence[tuple[float, float]], test: Sequence[tuple[float, float]]) -> float:
    """Percent more bits than the anchor at equal quality. Points are (rate, quality)."""
    from scipy.interpolate import PchipInterpolator

    curves = [np.array(sorted((q, np.log(r)) for r, q in points)) for points in (anchor, test)]
    low, high = max(curve[0, 0] for curve in curves), min(curve[-1, 0] for curve in curves)
    if low >= high:
        raise CodecError("the two curves have no range of quality in common")
    areas = [PchipInterpolator(*curve.T).integrate(low, high) for curve in curves]
    return float(np.expm1((areas[1] - areas[0]) / (high - low)) * 100)


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float  # its workers' too
    megabytes: float  # at the peak, of its largest process


def run_process(name: str, words: Sequence[object]) -> Usage:
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, words)]
    done = subprocess.run(launch, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    if done.returncode:
        raise CodecError(f"{name} failed: " + done.stderr.partition("\n")[0])
    seconds, processor_seconds, peak = map(float, done.stdout.split()[-3:])
    return Usage(seconds, processor_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def run_command(name: str, *words: object) -> Usage:
    """Run one of the project's commands as a process of its own."""
    script = f"from videocodec.cli.{name.replace('-', '_')} import main; main()"
    return run_process(name, [sys.executable, "-c", script, *words])


class Journal:
    """Results by name. Kept in a file, they let a long measurement be made in parts."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        lines = path.read_text().splitlines() if path and path.exists() else []
        try:
            self._results = dict(map(json.loads, lines))
        except (ValueError, TypeError):
            raise CodecError(f"{path} is not a journal of results") from None

    def result(self, measure: Callable[..., Any], *arguments: object) -> Any:
        """What `measure(*arguments)` returns, or returned before, as JSON gives it back."""
        name = f"{measure.__name__}{arguments}"
        if name not in self._results:
            line = json.dumps([name, measure(*arguments)])
            self._results.update([json.loads(line)])
            if self._path:
                with self._path.open("a") as file:
                    print(line, file=file)
        return self._results[name]
