"""`python -m qrmft.encoders.tuning` searches again for every stored circuit and rewrites the store."""

import argparse

from qrmft.encoders.tuning.catalogue import catalogue
from qrmft.encoders.tuning.score import leading_term, rank
from qrmft.encoders.tuning.store import entries, entry_of, write
from qrmft.encoders.tuning.target import Target


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m qrmft.encoders.tuning", description="Remake the tuned circuits.")
    parser.add_argument("--check", action="store_true", help="write nothing, and stop at the first that differs")
    check = parser.parse_args().check
    from qrmft.encoders.tuning.search import search

    found = {}
    for name, (code, state, work) in catalogue().items():
        target = Target.of(code, state)
        draft = search(target, work)
        score = rank(target, draft)
        found[name] = entry_of(draft, score)
        power, coefficient = leading_term(score.first, score.second)
        failure = "no term in p or p^2" if coefficient is None else f"{coefficient:.2f} p^{power}"
        print(f"{code.name} {state or 'message'}: {score.cnots} CNOTs, {score.layers} layers, {failure}", flush=True)
        if check and found[name] != entries().get(name):
            raise SystemExit("That is not the stored circuit. Run without --check to replace it.")
    if not check:
        write(found)


if __name__ == "__main__":
    main()
