"""A user's own circuit, from a Stim or QASM file, as the encoder or the state that an experiment asks for.

`reading/` finds what the file is a circuit of. This module puts it to use: an encoder of messages is fed |0> or |+>
to give a state, and for a self-dual code the circuit of one state gives the other with X and Z exchanged.

Throughout, `state` is `zero`, `plus` or `even`, or None for an encoder of messages.
"""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path

import stim

from qrmft._inputs import InputError, PathLike, read_text
from qrmft._notes import Notes
from qrmft.clifford.circuit import CliffordCircuit
from qrmft.clifford.qasm.conventions import QASM_SUFFIXES, is_qasm
from qrmft.clifford.rewriting import RewritingError, exchanged, fed
from qrmft.clifford.source import CircuitSource, read_stim
from qrmft.clifford.stim_text.parsing import MOST_TEXT
from qrmft.codes import Code
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.origin import Origin
from qrmft.encoders.reading.fitting import Fit
from qrmft.encoders.reading.refusal import refusal
from qrmft.encoders.reading.verdict import best_fit

SUFFIXES = (".stim", *QASM_SUFFIXES)

_DIGEST_DIGITS = 6
"""The length of the digest in a file's name in results. Task ids depend on it."""


@dataclass(frozen=True)
class EncoderFile:
    """A user's circuit file. It holds the contents, so that workers need no access to the file.

    Attributes:
        name: The file's name, without its folder.
        source: What it says.
        notes: What the user has been told of it.
    """

    name: str
    source: CircuitSource = field(repr=False)
    notes: Notes = field(default_factory=Notes, compare=False, repr=False)

    @classmethod
    def read(cls, path: PathLike) -> "EncoderFile":
        """The file at a path. It is read as QASM if its suffix or its opening says so, and otherwise as Stim text.

        Raises:
            InputError: It cannot be read, is too large, or is not a circuit in that language.
        """
        text = read_text(path, MOST_TEXT)
        if is_qasm(Path(path), text):
            from qrmft.clifford.qasm.reader import read_qasm

            source = read_qasm(text, path)
        else:
            source = read_stim(text, path)
        file = cls(Path(path).name, source)
        for note in source.notes:
            file.notes.tell(f"{file.name} {note}")
        return file

    def __str__(self) -> str:
        """Its name in results, as in `my.stim@fc73b5`. The digest keeps an edited file apart from its earlier self."""
        contents: list[object] = [self.source.text, self.source.inputs]
        if self.source.qubits:
            contents.append(self.source.qubits)
        digest = hashlib.sha256(repr(tuple(contents)).encode()).hexdigest()[:_DIGEST_DIGITS]
        safe_name = re.sub(r"[^A-Za-z0-9._-]", "_", self.name)
        return f"{safe_name}@{digest}"

    @property
    def flagged(self) -> bool:
        """Whether the file has a measurement. `verifies` tells flags from a readout of the data."""
        return bool(stim.Circuit(self.source.text).num_measurements)

    def fits(self, code: Code) -> bool:
        """Whether it is a circuit of this code at all."""
        return self._fit(code, None) is not None

    def verifies(self, code: Code) -> bool:
        """Whether it is a verified preparation for this code: one with flags, measured in the file or by us."""
        fit = self._fit(code, None)
        return fit is not None and bool(fit.reading.listing.measured)

    def serves(self, code: Code, state: str | None, *, as_written: bool = False) -> bool:
        """Whether it can give this state of the code, or for None take a message.

        An encoder of messages serves both states. A state's circuit serves the other state too if the code is
        self-dual, with X and Z exchanged, unless it must run `as_written`.
        """
        fit = self._fit(code, state)
        if fit is None:
            return False
        if fit.state in (None, state) or not code.k:  # A code with no logical qubit has only one state.
            return True
        if as_written or state is None:
            return False
        return _is_self_dual(code) and _exchanged(fit.circuit) is not None

    def refusal(self, code: Code, state: str | None) -> str:
        """Why it does not serve for this state of the code, and what to do."""
        if state == "even":
            return f"{self.name} has its own logical basis, so it cannot give the state even."
        return refusal(self.source, self.name, code, state)

    def encoder(self, code: Code, state: str | None, *, ancilla: bool = False) -> Encoder:
        """The file as an encoder, with a note to the user for each way in which it does not run just as written.

        Args:
            code: The code.
            state: The state to prepare, or None to take a message.
            ancilla: Whether the state is for an ancilla block. An encoder of messages then gives `plus` as its `zero`
                with X and Z exchanged, where the code allows.

        Raises:
            InputError: The file does not serve for this. The message is its `refusal`.
        """
        fit = self._fit(code, state)
        if fit is None or not self.serves(code, state):
            raise InputError(self.refusal(code, state))
        for note in fit.reading.notes:
            self.notes.tell(f"{self.name} {note}")
        if fit.relabelling_note:
            self.notes.tell(f"{self.name} is relabelled to fit {code}: {fit.relabelling_note}")

        circuit = fit.circuit if state is None else fed(fit.circuit, state)
        is_exchanged = False
        other_state = "zero" if state == "plus" else "plus"
        is_plus_ancilla_from_message = fit.state is None and ancilla and state == "plus"
        if (fit.state == other_state or is_plus_ancilla_from_message) and code.k and _is_self_dual(code):
            dual = _exchanged(fed(fit.circuit, other_state))
            if dual is not None:
                self.notes.tell(
                    f"{self.name} gives the {state} state of {code} as its {other_state} state with X and Z exchanged."
                )
                circuit = dual
                is_exchanged = True
        origin = Origin(self.name, self.source, fit.reading.listing, fit.labels, circuit, is_exchanged)
        return Encoder.of(code, str(self), state, circuit, origin)

    def _fit(self, code: Code, state: str | None) -> Fit | None:
        """How it is a circuit of the code. No file fits the state `even`, which depends on our logical basis."""
        if state == "even":
            return None
        return best_fit(self.source, self.name, code, state)


def _is_self_dual(code: Code) -> bool:
    return code.rx == code.rz


def _exchanged(circuit: CliffordCircuit) -> CliffordCircuit | None:
    """The circuit with X and Z exchanged, or None if one of its gates then has no name."""
    try:
        return exchanged(circuit)
    except RewritingError:
        return None
