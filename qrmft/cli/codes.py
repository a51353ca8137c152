"""`info`, `encoder` and `tables`: commands that simulate nothing."""

from argparse import Namespace

from qrmft.analysis.tables import encoder_table, state_table
from qrmft.cli.output import print_table
from qrmft.codes import Code
from qrmft.codes.transversal import transversal_gates
from qrmft.encoders import ENCODERS, build_encoder
from qrmft.encoders.draft import Shape
from qrmft.encoders.export import export
from qrmft.encoders.rows import fan_out_count

_MOST_SCHEDULED = 2500


def info(arguments: Namespace) -> None:
    code = Code.parse(arguments.code)
    print(code)
    print(f"X distance {code.x_distance}, Z distance {code.z_distance}")
    for basis, order in (("X", code.rx), ("Z", code.rz)):
        print(f"{basis} checks: " + (f"monomials of degree up to {order}" if order >= code.punctured else "none"))
    print()
    gates = transversal_gates(code).values()
    print_table([{"gate": g.gate, "transversal": "yes" if g.transversal else "no", "effect": g.action} for g in gates])
    rows = [
        {"encoder": name, **{state or "message": _cost(code, name, state) for state in (None, "zero", "plus")}}
        for name in ENCODERS
    ]
    print_table(rows, "CNOTs / CNOT layers")


def _cost(code: Code, name: str, state: str | None) -> str:
    """Packing a long circuit into layers takes seconds, so there only the gates are counted."""
    if name in ("row-reduced", "naive"):
        count = fan_out_count(Shape.of(code, "zero" if state == "zero" else None), reduced=name != "naive")
        if count > _MOST_SCHEDULED:
            return f"{count} / -"
    built = build_encoder(code, name, state)
    return f"{built.cnot_count} / {built.depth}"


def encoder(arguments: Namespace) -> None:
    built = build_encoder(arguments.code, arguments.encoder, arguments.state, partition=arguments.partition)
    print(export(built, arguments.format, inverse=arguments.inverse), end="")


def tables(_arguments: Namespace) -> None:
    print_table(encoder_table(), "Encoders of QRM(r,m)")
    print_table(state_table(), "States of the punctured codes: CNOTs, and depth with the Hadamards")
