"""A logical circuit's file, in Stim's format or in QASM, as Stim's instructions with the lines that they came from."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import stim

from qrmft._inputs import InputError, as_path, read_text
from qrmft._notes import Notes
from qrmft.clifford.qasm.conventions import is_qasm
from qrmft.clifford.stim_text.parsing import MOST_TEXT, parse_circuit, read_lines
from qrmft.clifford.stim_text.printing import printed
from qrmft.clifford.stim_text.statements import statements

MOST_ROUNDS = 100_000
"""The most corrections in a memory or a logical circuit."""

_DIGEST_DIGITS = 6
"""The length of the digest in a circuit's name in results. Task ids depend on it."""

NumberedInstruction = tuple[int, stim.CircuitInstruction]
"""The number of a line of the file, and an instruction on it."""


@dataclass(frozen=True)
class LogicalCircuit:
    """A user's logical circuit, held as text so that workers need no access to its file.

    Attributes:
        name: Its name in results, `file@digest`. The digest keeps an edited file apart from its earlier self.
        text: The circuit in Stim's format.
        qasm_lines: If the text is translated from QASM, the file's line for each of its lines.
        qubit_names: In QASM, the file's name for each qubit.
        untranslated: In QASM, the line of each gate or condition that the text lacks, and the reason. A circuit that
            has any is refused, together with whatever else its code cannot do.
        notes: What the user has been told of it.
    """

    name: str
    text: str = field(repr=False)
    qasm_lines: tuple[int, ...] = field(default=(), repr=False)
    qubit_names: tuple[str, ...] = field(default=(), repr=False)
    untranslated: tuple[tuple[int, str], ...] = field(default=(), repr=False)
    notes: Notes = field(default_factory=Notes, compare=False, repr=False)

    @classmethod
    def read(cls, source: object) -> "LogicalCircuit":
        """The circuit in a file or a `stim.Circuit`. A file is read as QASM if its suffix or its opening says so.

        Raises:
            InputError: There is none, or it cannot be parsed or is too long.
        """
        if isinstance(source, LogicalCircuit):
            return source
        if source is None:
            raise InputError("The experiment logical needs a circuit. Give --logical FILE.stim or FILE.qasm.")
        if isinstance(source, stim.Circuit):
            return cls._of_stim(printed(source), "circuit")
        path = as_path(source, "logical")
        text = read_text(path, MOST_TEXT)
        if is_qasm(path, text):
            return cls._of_qasm(text, path.name)
        return cls._of_stim(text, path.name)

    @classmethod
    def _of_stim(cls, text: str, file_name: str) -> "LogicalCircuit":
        """Detectors beside observables get a note, since the writer may have meant them to discard shots."""
        text = _with_t_as_tag(text)
        circuit = parse_circuit(text, file_name, most_targets=MOST_ROUNDS)
        notes = Notes()
        if circuit.num_detectors and circuit.num_observables:
            notes.tell(
                f"{file_name} has each DETECTOR counted as one more observable: a shot that gets one wrong fails, and "
                "is not discarded. To count the observables alone, leave the detectors out."
            )
        return cls(_name_in_results(file_name, circuit), text, notes=notes)

    @classmethod
    def _of_qasm(cls, text: str, file_name: str) -> "LogicalCircuit":
        from qrmft.clifford.qasm.logical import read_logical_qasm

        source = read_logical_qasm(text, file_name)
        circuit = parse_circuit(source.text, file_name, most_targets=MOST_ROUNDS)
        notes = Notes()
        for note in source.notes:
            notes.tell(f"{file_name} {note}")
        name = _name_in_results(file_name, circuit)
        return cls(name, source.text, source.lines, source.qubit_names, source.untranslated, notes)

    @property
    def file_name(self) -> str:
        """Its name without the digest, for messages."""
        return self.name.split("@")[0]

    def qubit(self, number: int) -> str:
        """The file's name for a qubit, such as `3` or `q[3]`."""
        return self.qubit_names[number] if number < len(self.qubit_names) else str(number)

    def tell(self, notes: Iterable[str]) -> None:
        """Give the user those notes on how it runs that have not been given before."""
        for note in notes:
            self.notes.tell(f"{self.file_name} {note}")

    def instructions(self) -> Iterator[NumberedInstruction]:
        """Each instruction as it runs, with REPEAT blocks unrolled."""
        body: list[NumberedInstruction] = []
        # For each open REPEAT block, what came before it and how often it repeats.
        enclosing: list[tuple[list[NumberedInstruction], int]] = []
        for statement in statements(self.text):
            if statement.opens_block:
                empty_block = read_lines([statement.text, "}"])[0]
                enclosing.append((body, empty_block.repeat_count))
                body = []
            elif statement.closes_block:
                outer_body, repeat_count = enclosing.pop()
                outer_body.extend(body * repeat_count)
                body = outer_body
            else:
                line = self.qasm_lines[statement.line - 1] if self.qasm_lines else statement.line
                body.extend((line, instruction) for instruction in read_lines([statement.text]))
        return iter(body)


def _with_t_as_tag(text: str) -> str:
    """The text with `S[T]` for each T gate. Stim can parse that, so a T is refused along with any other mistakes."""
    parts = list(statements(text))
    t_gates = {part for part in parts if part.name.upper() in ("T", "T_DAG")}
    if not t_gates:
        return text
    lines = [""] * parts[-1].line
    for part in parts:
        lines[part.line - 1] += " S[T]" if part in t_gates else f" {part.text}"
    return "\n".join(lines)


def _name_in_results(file_name: str, circuit: stim.Circuit) -> str:
    digest = hashlib.sha256(str(circuit).encode()).hexdigest()[:_DIGEST_DIGITS]
    safe_name = re.sub(r"[^A-Za-z0-9._-]", "_", file_name)
    return f"{safe_name}@{digest}"
