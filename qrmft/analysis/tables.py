"""The paper's two tables, computed."""

from qrmft.analysis.propagation import propagation_distance
from qrmft.codes import pzqrm, qrm
from qrmft.encoders import build_encoder

ENCODER_ROWS = ((1, 3), (2, 4), (3, 4), (3, 6), (4, 6), (5, 6), (3, 7), (4, 7))
STATE_ROWS = ((1, 3), (1, 4), (2, 5), (2, 6), (2, 7))


def encoder_table() -> list[dict[str, object]]:
    """Table 1a: CNOTs and E_d of each encoder."""
    rows = []
    for code in (qrm(r, m) for r, m in ENCODER_ROWS):
        built = [build_encoder(code, name) for name in ("naive", "row-reduced", "recursive", "optimized")]
        row: dict[str, object] = {"code": code, **{f"CNOTs {e.name}": e.cnot_count for e in built}}
        rows.append(row | {f"E_d {e.name}": propagation_distance(e) for e in built[1:]})
    return rows


def state_table() -> list[dict[str, object]]:
    """Table 1b: CNOTs and depth of the punctured states. As in the paper, depth counts the Hadamards."""
    rows = []
    for code in (pzqrm(r, m) for r, m in STATE_ROWS):
        row: dict[str, object] = {"code": code}
        for name, state in (("recursive", "zero"), ("recursive", "plus"), ("optimized", "zero"), ("optimized", "plus")):
            built = build_encoder(code, name, state)
            row[f"{state} {name}"] = f"{built.cnot_count}, {built.depth + 1}"
        rows.append(row)
    return rows
