import pytest

from qrmft import read_stats, run_sweep
from qrmft.sweep.points import Point

from helpers import python

SCRIPT = """
import ctypes, os, signal, sys, time, types
from qrmft.cli import COMMANDS, main

def stuck(number):
    # Like Stim, this holds the interpreter lock and never returns to Python: the shell lives as long as we do.
    ctypes.PyDLL(None).system(f"exec >&- 2>&-; kill -{number} $PPID; while kill -0 $PPID; do sleep 0.1; done".encode())

def swallowed():
    class Finalizer:
        def __del__(self):
            signal.raise_signal(2)
    Finalizer()
    try:
        while True:
            time.sleep(0.01)
    finally:
        print("saved")

def wrapped():
    try:
        signal.raise_signal(2)
    except KeyboardInterrupt as stop:
        raise SystemError from stop

sys.modules["qrmft.cli." + COMMANDS["faults"][0]] = types.SimpleNamespace(faults=lambda _: eval(sys.argv[1]))
sys.exit(main(["faults", "--code", "qrm:2,4"]))
"""


@pytest.mark.parametrize(
    ("call", "status", "printed"), [("stuck(15)", 143, ""), ("swallowed()", 130, "saved\n"), ("wrapped()", 130, "")]
)
def test_a_signal_ends_a_command_wherever_it_lands(call, status, printed):
    done = python("-c", SCRIPT, call, timeout=100)
    assert (done.returncode, done.stdout, done.stderr) == (status, printed, "qrmft: Interrupted.\n")


def test_counts_are_saved_before_this_process_sets_up_another_point(tmp_path, monkeypatch):
    path, seen, identity = tmp_path / "r.csv", [], Point.identity

    def identify(point):
        seen.append(path.read_text().count("\n"))
        return identity(point)

    monkeypatch.setattr(Point, "identity", identify)
    run_sweep(experiment="capacity-x", code="pqrm:1,3", p=[0.01, 0.02], max_shots=16, workers=0, out=path)
    assert seen == [1, 2] and len(read_stats(path)) == 2
