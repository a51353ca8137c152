"""`python -m qrmft.states.flags` searches again for every stored circuit and rewrites the store."""

import argparse
from collections.abc import Iterator

from qrmft.codes import Code
from qrmft.encoders.draft import Shape
from qrmft.states.flags.network import Network
from qrmft.states.flags.search import Effort, search
from qrmft.states.flags.store import name_of, stored, write
from qrmft.states.flags.switching import OUTPUT, SOURCE, infidelity
from qrmft.states.flags.target import Target

_EFFORT = {3: Effort(6, 200_000, 1000), 4: Effort(6, 500_000, 3000), 5: Effort(8, 2_000_000, 3000)}

# A self-dual code's plus mirrors its zero, and [[15,7,3]] has the same zero as [[15,1,3]].
_OTHERS = (
    ("pqrm:1,3", "zero", True),
    ("zqrm:0,3,1", "zero", False),
    ("zqrm:0,3,1", "plus", False),
    ("pzqrm:1,4", "zero", False),
    ("pzqrm:1,4", "zero", True),
    ("pzqrm:1,4", "plus", True),
    ("qrm:2,4", "zero", False),
    ("qrm:3,5", "zero", False),
    ("pqrm:2,5", "zero", False),
    ("pqrm:2,5", "zero", True),
)


def remade() -> Iterator[tuple[Target, Network]]:
    output = search(OUTPUT, _EFFORT[3], lambda network: infidelity(None, network))
    yield OUTPUT, output
    yield SOURCE, search(SOURCE, _EFFORT[4], lambda network: infidelity(network, output))
    for name, state, joint in _OTHERS:
        target = Target(Shape.of(Code.parse(name), state), joint=joint)
        yield target, search(target, _EFFORT[target.shape.m])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m qrmft.states.flags", description="Remake the flagged states.")
    parser.add_argument("--check", action="store_true", help="write nothing, and stop at the first that differs")
    check = parser.parse_args().check
    found = {}
    for target, network in remade():
        found[name := name_of(target.shape, target.joint)] = network
        cnots, ancillas, layers = network.cost
        print(f"{name}: CNOTs {cnots}, ancillas {ancillas}, layers {layers}", flush=True)
        if check and network != stored(target.shape, target.joint):
            raise SystemExit("That is not the stored circuit. Run without --check to replace it.")
    if not check:
        write(found)


if __name__ == "__main__":
    main()
