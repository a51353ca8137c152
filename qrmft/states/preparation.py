"""The verified preparation that an experiment uses for a state."""

import functools
from dataclasses import dataclass

from qrmft.codes import Code
from qrmft.encoders import Encoder
from qrmft.encoders.build import EncoderChoice, build_ancilla
from qrmft.states.blocks import Verification, correctable, standard_verification
from qrmft.states.certificate import Certificate, certificate_of

VERIFICATIONS = ("blocks", "flags")
_FREELY_SEARCHED = ("recursive", "optimized", "tuned")


@dataclass(frozen=True, eq=False)
class Preparation:
    """`circuit` leaves the state on its first n qubits, and an attempt is kept if its checks hold."""

    circuit: Encoder
    method: str
    certificate: Certificate
    blocks: Verification | None = None

    def examined(self) -> Certificate:
        """The certificate taken one order further for each kind of error, to show the faults that break it."""
        order = max(self.certificate.x.order, self.certificate.z.order) + 1
        return self.blocks.checked(order) if self.blocks else certificate_of(self.circuit, order)


@functools.lru_cache(maxsize=64)
def prepare(code: Code, encoder: EncoderChoice, state: str, verification: str, *, joint: bool = False) -> Preparation:
    """A user's circuit that has checks of its own is taken as it is.

    With `joint`, flags must also keep the X and the Z error of one fault on one qubit, as blocks always do.
    """
    built = build_ancilla(code, encoder, state)
    if built.flagged:
        return Preparation(built, "its own checks", certificate_of(built, max(1, min(3, correctable(code)))))
    if verification == "flags":
        from qrmft.states.flags import with_flags

        flagged = with_flags(built, free=built.name in _FREELY_SEARCHED, joint=joint)
        return Preparation(flagged, "flags", certificate_of(flagged, 1))
    found = standard_verification(built)
    return Preparation(found.circuit, f"{len(found.relabellings)} blocks", found.certificate, found)
