"""Timing, shared by the sections."""

import subprocess
import sys
import time
from collections.abc import Iterator

import stim

Rows = Iterator[dict[str, object]]


def short(value: float) -> str:
    """Two significant digits, which is all that a timing deserves."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.2g}"


def stim_rate(circuit: stim.Circuit) -> float:
    """Shots a second from Stim's sampler alone, at the best of three batch sizes."""
    sampler, best = circuit.compile_detector_sampler(), 0.0
    for batch in (1024, 4096, 32768):
        shots, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < 0.3:
            shots += len(sampler.sample(batch, bit_packed=True, separate_observables=True)[0])
        best = max(best, shots / elapsed)
    return best


def in_fresh_process(script: str) -> tuple[float, list[float], float]:
    """The wall time of a script, the numbers it prints, and its own peak memory in MB (Linux only)."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    started = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", f"{script}\n{peak}"], check=True, capture_output=True, text=True)
    *numbers, kilobytes = map(float, output.stdout.split())
    return time.perf_counter() - started, numbers, kilobytes / 1000
