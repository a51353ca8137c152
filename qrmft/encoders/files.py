"""A user's own encoder, from a Stim file: read, checked against the code, and layered like the others."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import stim

from qrmft._bits import Array
from qrmft._inputs import InputError, PathLike, read_text
from qrmft._stim_text import MOST_TEXT, parse_circuit
from qrmft.codes import Code
from qrmft.codes.code import check_monomials, checks, logicals
from qrmft.encoders.draft import Draft
from qrmft.encoders.layering import schedule, tighten
from qrmft.encoders.recursive import prune

_STATED = re.compile(r"^\s*#\s*inputs(?:, in logical order)?\s*[:=]([^;\n]*)", re.IGNORECASE | re.MULTILINE)
_IGNORED = ("I", "QUBIT_COORDS", "SHIFT_COORDS")


def flat_text(text: str, name: object) -> str:
    return str(parse_circuit(text, name, most_targets=20_000).flattened())


@dataclass(frozen=True)
class EncoderFile:
    """The file's contents, so that workers need no access to it. `inputs` is None unless stated."""

    name: str
    text: str = field(repr=False)
    inputs: tuple[int, ...] | None

    @classmethod
    def read(cls, path: PathLike) -> "EncoderFile":
        text, inputs = read_text(path, MOST_TEXT), None
        if stated := _STATED.search(text):
            words = [word for word in re.split(r"[\s,\[\]()]+", stated[1].lower()) if word not in ("", "none")]
            if not all(word.isascii() and word.isdigit() for word in words):
                raise InputError(f"{path} states its inputs as {stated[1].strip()!r}. Write '# inputs: 3 5 6'.")
            inputs = tuple(map(int, words))
        return cls(Path(path).name, flat_text(text, path), inputs)

    def __str__(self) -> str:
        """Its name in results. The digest keeps an edited file apart from its earlier self."""
        digest = hashlib.sha256(repr((self.text, self.inputs)).encode()).hexdigest()[:6]
        return f"{re.sub(r'[^A-Za-z0-9._-]', '_', self.name)}@{digest}"

    def draft(self, code: Code, state: str | None) -> Draft:
        """An encoder that takes a message also serves both states; a state's circuit serves that state."""
        if state == "even":
            raise InputError(f"{self.name} has its own logical basis, so it cannot give the state even.")
        written, reset = self._written(code)
        message, fault = self._as_message(written, reset, code)
        if fault and state is not None and not self.inputs and not (fault := _state_fault(written, code, state)):
            return _layered(written)
        if fault:
            made = [other for other in ("zero", "plus") if code.k and not _state_fault(written, code, other)]
            size = stim.Circuit(self.text).num_qubits
            if made and not self.inputs:
                hint = f"From all |0> it prepares the {made[0]} state only; ask for that state or experiment."
            elif size < code.n:
                hint = f"It acts on {size} qubits and the code has {code.n}; is the code the one you meant?"
            else:
                hint = f"Compare its qubit order with that of `qrmft encoder {code.name}`."
            task = f"prepare the {state} state of" if state else "encode"
            raise InputError(f"{self.name} does not {task} {code}: {fault}. {hint}")
        if state == "plus":
            return _layered(message).fed_plus
        return _layered(prune(replace(_layered(message), inputs=message.inputs[:0])) if state == "zero" else message)

    def _written(self, code: Code) -> tuple[Draft, set[int]]:
        """The gates as a state's circuit, split at its TICKs, and the qubits that it resets."""
        circuit = stim.Circuit(self.text)
        if circuit.num_qubits > code.n:
            raise InputError(f"{self.name} uses qubit {circuit.num_qubits - 1}; {code} has qubits 0 to {code.n - 1}.")
        plus: set[int] = set()
        reset: set[int] = set()
        used: set[int] = set()
        groups: list[list[int]] = [[]]
        for gate in circuit:
            targets = gate.targets_copy()
            qubits = [target.value for target in targets]
            if gate.name == "TICK":
                groups.append([])
            elif gate.name == "CX" and all(target.is_qubit_target for target in targets):
                groups[-1] += qubits
                used.update(qubits)
            elif gate.name in ("H", "R", "RX") and used.isdisjoint(qubits):
                for qubit in qubits:
                    plus = (
                        plus ^ {qubit} if gate.name == "H" else plus | {qubit} if gate.name == "RX" else plus - {qubit}
                    )
                reset.update(qubits if gate.name != "H" else [])
            elif gate.name not in _IGNORED:
                raise InputError(
                    f"{self.name} has {str(gate)[:40]!r}. An encoder is noiseless: CX gates, with H, R or RX on a "
                    "qubit only before its first CX."
                )
        layers = [np.array(group).reshape(-1, 2) for group in groups if group]
        return Draft(code.n, np.zeros(0, np.int64), np.array(sorted(plus), np.int64), layers), reset

    def _as_message(self, written: Draft, reset: set[int], code: Code) -> tuple[Draft, str]:
        """Unless stated, the inputs are the qubits on which no check depends."""
        ancillas = np.isin(np.arange(code.n), written.plus)
        sources = _sources(written, "Z", code.z_checks)
        if self.inputs is None:
            # Where a broken circuit needs too many qubits in |0>, those needed first are taken as meant.
            needed = np.flatnonzero(sources.any(axis=0) & ~ancillas)
            needed = needed[np.argsort(sources[:, needed].argmax(axis=0), kind="stable")] if len(needed) else needed
            ancillas[needed[: len(sources)]] = True
            inputs = np.flatnonzero(~ancillas)
        else:
            inputs = np.array(self.inputs, np.int64)
        draft = replace(written, inputs=inputs)
        if clash := [q for q in inputs.tolist() if q in reset or q in written.plus or q >= code.n]:
            fault = f"qubit {clash[0]} cannot be an input: it is reset, gets an H, or is outside the code"
            return draft, (self.inputs is None and _first_failing(draft, code, None)) or fault
        count = f"it takes {len(set(inputs))} distinct inputs, and k is {code.k}" * (
            {len(inputs), len(set(inputs))} != {code.k}
        )
        return draft, _first_failing(draft, code, None) or count


def _sources(draft: Draft, basis: str, rows: Array) -> Array:
    """What each X or Z operator at the output is before the CNOTs."""
    frames = rows.T.copy()
    for layer in reversed(schedule(draft.layers, draft.n)):
        source, sink = layer.T if basis == "X" else layer.T[::-1]
        frames[sink] ^= frames[source]
    return frames.T


def _state_fault(draft: Draft, code: Code, state: str) -> str:
    return _first_failing(draft, code, "Z" if state == "zero" else "X")


def _first_failing(draft: Draft, code: Code, fixed_basis: str | None) -> str:
    """CNOTs carry no signs, so an operator is +1 exactly when it comes from qubits that start so."""
    for basis, starts in (("X", draft.plus), ("Z", draft.dual.plus)):
        rows = np.vstack([checks(code, basis), *[logicals(code, basis)] * (basis == fixed_basis)])
        if len(failing := np.flatnonzero(np.delete(_sources(draft, basis, rows), starts, axis=1).any(axis=1))):
            index, names = int(failing[0]), check_monomials(code, basis)
            qubits = np.flatnonzero(rows[index]).tolist()
            support = " ".join(map(str, qubits[:8])) + " ..." * (len(qubits) > 8)
            if index >= len(names):
                return f"logical {basis} {index - len(names)}, on qubits {support}, is not +1"
            monomial = " ".join(f"x_{i}" for i in range(1, code.m + 1) if names[index] >> (code.m - i) & 1) or "1"
            return f"{basis} check {index} (the monomial {monomial}, on qubits {support}) fails"
    return ""


def _layered(draft: Draft) -> Draft:
    """The file's own layers, unless they reuse a qubit or the scheduler finds fewer."""
    if not draft.layers:
        return draft
    packed = tighten(schedule(draft.layers, draft.n), draft.n)
    valid = all(len(np.unique(layer)) == layer.size for layer in draft.layers)
    return draft if valid and len(draft.layers) <= len(packed) else replace(draft, layers=packed)
