"""Run the study's plans into data/. Finished points are skipped, so delete data/ to take them afresh."""

import csv
import sys
import time
from pathlib import Path

import sinter

import qrmft
from qrmft.cli import main

HERE = Path(__file__).parent
DATA = HERE.parent / "data"
SWEEPS = ("capacity", "ghz", "encoders", "gadgets", "idle")


def costs() -> None:
    """Exact, so there is no plan: every encoder of every qrm code up to m = 10."""
    with (DATA / "cost.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["r", "m", "encoder", "cnots", "depth", "E_d"])
        for m in range(3, 11):
            for r in range(m // 2, m):
                for name in ("recursive", "row-reduced", "optimized", "naive"):
                    built = qrmft.build_encoder(qrmft.qrm(r, m), name)
                    writer.writerow([r, m, name, built.cnot_count, built.depth, qrmft.propagation_distance(built)])


def run(name: str) -> None:
    if name == "cost":
        costs()
        return
    if status := main(["curve" if name == "curves" else "sweep", str(HERE / f"{name}.toml")]):
        sys.exit(status)
    if name != "curves":
        path = DATA / f"{name}.csv"
        staging = path.with_suffix(".part")
        staging.write_text("\n".join([sinter.CSV_HEADER, *(s.to_csv_line() for s in qrmft.read_stats(path)), ""]))
        staging.replace(path)


if __name__ == "__main__":
    DATA.mkdir(exist_ok=True)
    for name in sys.argv[1:] or ("cost", *SWEEPS, "curves"):
        started = time.monotonic()
        run(name)
        print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
