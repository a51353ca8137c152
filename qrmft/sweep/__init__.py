"""From a plan to tasks, a local or cluster run, and the results file."""

from qrmft.sweep.reading import read_stats
from qrmft.sweep.run import run_sweep

__all__ = ["read_stats", "run_sweep"]
