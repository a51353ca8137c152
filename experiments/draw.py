"""Redraw plots/ from data/, and print the tables of docs/findings.md."""

import bare
import protocols
from report import PLOTS

if __name__ == "__main__":
    PLOTS.mkdir(exist_ok=True)
    for step in (*bare.STEPS, *protocols.STEPS):
        step()
