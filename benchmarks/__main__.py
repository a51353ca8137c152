"""`python -m benchmarks [SECTION ...]` prints Markdown tables. Each speed stands beside a peer's from the same run."""

import sys

from benchmarks import decoders, encoders, levels, machines, protocols, runs

SECTIONS = {
    "main-job": runs.main_job,
    "layouts": machines.layouts,
    "routing": machines.routing,
    "waiting": machines.waiting,
    "decoders": decoders.against_peers,
    "rm-list": decoders.against_rm_list,
    "scaling": decoders.scaling,
    "many-faults": decoders.many_faults,
    "long-circuits": decoders.long_circuits,
    "matching": decoders.against_matching,
    "sweep": runs.sweep,
    "memory": protocols.memory,
    "tilts": protocols.tilts,
    "plain-against-tilted": protocols.plain_against_tilted,
    "low-p": protocols.low_p,
    "magic": protocols.magic,
    "levels": levels.speed,
    "levels-threshold": levels.threshold,
    "levels-slope": levels.slope,
    "levels-published": levels.published,
    "cluster": runs.cluster,
    "grid": runs.grid,
    "start-up": runs.start_up,
    "encoders": encoders.building,
}


def main(names: list[str]) -> None:
    if {"-h", "--help"} & set(names):
        print(f"{__doc__}\n\nThe sections are: {', '.join(SECTIONS)}.")
        return
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"{unknown.pop()!r} is not a section. Choose from: {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        print(f"\n## {name}\n")
        for number, row in enumerate(SECTIONS[name]()):
            if number == 0:
                print("| " + " | ".join(row) + " |\n|" + "---|" * len(row))
            print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
