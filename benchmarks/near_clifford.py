"""Our circuits with T gates, for the exact simulator merlin. The tests compare with it too."""

import stim


def for_merlin(circuit: stim.Circuit, reset: float) -> list[str]:
    """It has T but no H, so each H joins the reset before it or the measurement after it."""
    lines, fresh, turned = [], set(), set()
    for item in circuit:
        qubits, text = [target.value for target in item.targets_copy()], str(item)
        if item.name == "H":
            lines += [line for q in qubits if q in fresh for line in (f"RX {q}", f"Z_ERROR({reset}) {q}")]
            turned |= set(qubits) - fresh
        elif item.name == "M":
            noise = "".join(f"({rate})" for rate in item.gate_args_copy())
            lines += [f"M{'X' * (q in turned)}{noise} {q}" for q in qubits]
        else:
            lines.append((text.replace("S", "T", 1) if item.tag == "T" else text).replace(f"[{item.tag}]", ""))
        if item.name in ("R", "CX"):
            fresh = fresh | set(qubits) if item.name == "R" else fresh - set(qubits)
            turned -= set(qubits)
    return lines
