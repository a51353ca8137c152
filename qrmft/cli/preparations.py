"""What `qrmft faults` says of a verified preparation: its certificate, and the errors that accepted states carry.

A preparation is fault tolerant to *order* s if no set of up to s faults that its checks accept leaves an error heavier
than the number of faults. A *witness* is a set of faults that breaks the next order.
"""

from dataclasses import asdict, replace
from typing import Any

from qrmft.analysis.residuals import residual_weights
from qrmft.cli.output import print_table, print_text
from qrmft.states.blocks import correctable
from qrmft.states.certificate import Certificate, Fault, Guarantee, faults_in_words
from qrmft.states.preparation import Preparation


def preparation_as_json(preparation: Preparation) -> dict[str, Any]:
    """A preparation's record for `--json`. One from a file also has the file's name for each numbered qubit."""
    circuit = preparation.circuit
    record: dict[str, Any] = {
        "code": circuit.code.name,
        "state": circuit.state,
        "method": preparation.method,
        "cnots": circuit.cnot_count,
        "certificate": asdict(preparation.examined()),
    }
    origin = circuit.origin
    if origin:
        record["file_qubits"] = [origin.qubit(number) for number in range(len(origin.labels))]
    return record


def print_preparation(preparation: Preparation, noise: str, p: float) -> None:
    """Print a preparation's cost and certificate, and the weights of its residual errors, sampled at p."""
    circuit = preparation.circuit
    code = circuit.code
    examined = preparation.examined()
    print_text(f"Verified {circuit.state} state of {code}: {preparation.method}, {circuit.cnot_count} CNOTs an attempt")
    print_text(f"Certificate: {_certificate_to_print(preparation, examined)}; the code's t is {correctable(code)}")
    _print_guarantee(preparation, "X", examined.x, code.x_distance)
    _print_guarantee(preparation, "Z", examined.z, code.z_distance)

    residuals = residual_weights(circuit, noise, p)
    rows = [
        {
            "residual weight": weight,
            "X errors": residuals.x.get(weight, "none seen"),
            "Z errors": residuals.z.get(weight, "none seen"),
        }
        for weight in sorted({*residuals.x, *residuals.z})
    ]
    print_table(rows, f"Sampled at p = {p:g}: acceptance {residuals.accepted}")


def _certificate_to_print(preparation: Preparation, examined: Certificate) -> Certificate:
    """The certificate that was `examined` one order further, or the preparation's own if that order is of no use."""
    # An order above t promises nothing more, since the code cannot correct that many errors anyway.
    highest_useful_order = max(correctable(preparation.circuit.code), preparation.certificate.order)
    certificate = examined if examined.order <= highest_useful_order else preparation.certificate
    return replace(certificate, witness=_as_in_file(certificate.witness, preparation))


def _print_guarantee(preparation: Preparation, pauli: str, guarantee: Guarantee, distance: int) -> None:
    """Print the order that is proved for X errors or for Z errors, and any witness."""
    line = f"  {pauli} errors, of which the code corrects {(distance - 1) // 2}: order {guarantee.order}"
    if not guarantee.witness:
        print_text(f"{line} or more; no heavier error was found up to there")
        return
    fault_count = faults_in_words(len(guarantee.witness))
    witness = ", ".join(map(str, _as_in_file(guarantee.witness, preparation)))
    print_text(f"{line}; the heaviest from {fault_count} has weight {guarantee.heaviest} ({witness})")


def _as_in_file(witness: tuple[Fault, ...], preparation: Preparation) -> tuple[Fault, ...]:
    """For printing only: the faults, with a user's file's names in place of the numbers of their qubits."""
    origin = preparation.circuit.origin
    if origin is None:
        return witness
    named = []
    for fault in witness:
        names: dict[str, Any] = {"qubit": origin.qubit(fault.qubit)}
        if fault.partner is not None:
            names["partner"] = origin.qubit(fault.partner)
        # The gates that compare copies of the file's state are ours, so their faults keep our numbers.
        is_between_copies = preparation.blocks is not None and not fault.block
        named.append(fault if is_between_copies else replace(fault, **names))
    return tuple(named)
