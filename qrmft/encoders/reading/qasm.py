"""OpenQASM 2 and 3, translated gate for gate into Stim text."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import stim
from openqasm3 import ast

from qrmft._inputs import InputError, brief
from qrmft._stim_text import MOST_NESTING
from qrmft.encoders.cliffords import unitaries
from qrmft.encoders.qasm_export import LAYER, OWN_GATE, TURN
from qrmft.encoders.reading.qasm_gates import CONSTANTS, Unreadable, indexed, label_of, stim_name, terms, value, whole
from qrmft.encoders.reading.qasm_text import Statement, statements, unreserved
from qrmft.encoders.reading.source import BARRIER, MOST_EXPANDED, Source, flat_text, stated

MOST_BITS = 100_000
_PARITIES = re.compile(r"must be (?:0|zero)\s*:(.*)", re.IGNORECASE)
Step = tuple[str, Sequence[int]]


@dataclass(frozen=True)
class _Definition:
    """`size` is the work of one call, which is known before any call is expanded."""

    node: ast.QuantumGateDefinition
    size: int
    depth: int


def read_qasm(text: str, name: object) -> Source:
    parsed, old = statements(text, name)
    reader = _Reader()
    comments = [statement for statement in parsed if statement.node is None]
    turns = {comment.line for comment in comments if comment.text == TURN}
    try:
        for statement in parsed:
            reader.read(statement, statement.line in turns)
        for statement in comments:
            if found := _PARITIES.match(statement.text):
                reader.state_parities(unreserved(found[1]) if old else found[1])
    except (Unreadable, RecursionError) as error:
        reason = error if isinstance(error, Unreadable) else "its arithmetic is too long"
        raise InputError(f"{name}, line {statement.line}, has {brief(statement.text)}: {reason}.") from None
    if False in reader.turned.values():
        raise InputError(f"{name} marks an h as '{TURN}', but no measurement follows. Remove that comment.")
    inputs, qubits = stated((c.text for c in comments), name, reader.qubit_names)
    names = tuple(reader.qubit_names), tuple(reader.result_names)
    return Source(flat_text("\n".join(reader.lines), name), inputs, qubits, *names)


class _Reader:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.qubit_names: list[str] = []
        self.result_names: list[str] = []
        self.turned: dict[int, bool] = {}
        """The qubits under a marked h, and whether each has been measured since."""
        self._qubits: dict[str, range] = {}
        self._bits: dict[str, range] = {}
        self._results: dict[str, list[int]] = {}
        self._gates: dict[str, _Definition] = {}
        self._called: set[str] = set()
        self._constants = dict(CONSTANTS)
        self._expanded, self._physical = 0, False

    def read(self, statement: Statement, marked: bool) -> None:
        known = ChainMap({f"_index{i}": float(index) for i, index in enumerate(statement.indices)}, self._constants)
        match node := statement.node:
            case None:
                self.lines += ["TICK"] * (statement.text == LAYER)
            case ast.QubitDeclaration():
                label, start = node.qubit.name, len(self.qubit_names)
                size = self._size(label, node.size, known, start)
                self._qubits[label] = range(start, start + size)
                self.qubit_names += [f"{label}[{i}]" for i in range(size)] if node.size else [label]
            case ast.ClassicalDeclaration(type=ast.BitType() as kind, init_expression=None | ast.QuantumMeasurement()):
                self._bits[node.identifier.name] = range(self._size(node.identifier.name, kind.size, known, 0))
                if isinstance(node.init_expression, ast.QuantumMeasurement):
                    self._measure(node.init_expression.qubit, node.identifier, known)
            case ast.ConstantDeclaration():
                self._constants[node.identifier.name] = value(node.init_expression, known)
            case ast.QuantumGateDefinition():
                self._define(node)
            case ast.QuantumGate():
                self._apply(node, known, marked)
            case ast.QuantumMeasurementStatement(measure=ast.QuantumMeasurement(qubit=source)):
                self._measure(source, node.target, known)
            case ast.QuantumReset():
                self._spend(len(qubits := self._operand(node.qubits, known)) - 1)
                for qubit in qubits:
                    if self.turned.pop(qubit, True) is False:
                        raise Unreadable(f"the h before it is marked as '{TURN}'")
                    self._add("R", [qubit])
            case ast.QuantumBarrier():
                operands = [self._operand(operand, known) for operand in node.qubits]
                if any(operand == range(len(self.qubit_names)) for operand in operands):
                    operands = []
                self._spend(sum(len(operand) // 10 for operand in operands))
                self._add(BARRIER, [q for operand in operands for q in operand])
            case ast.QuantumPhase() if not node.modifiers:
                pass
            case _:
                raise Unreadable(
                    "an encoder may hold registers, gates, resets, measurements and barriers, but no loop, "
                    "condition or other classical code"
                )

    def state_parities(self, text: str) -> None:
        """`c[0]+c[3], c[4]` states two checks, and the bare name of a register one for each of its bits."""
        for parity in filter(None, re.sub(r"\s", "", text).rstrip(".").replace(";", ",").split(",")):
            if parity in self._bits:
                self._spend(len(self._bits[parity]))
            groups = [[f"{parity}[{i}]"] for i in self._bits[parity]] if parity in self._bits else None
            for bits in groups or [re.split("[+^]", parity)]:
                found = [self._results.get(term) or self._results.get(f"{term}[0]", []) for term in bits]
                for term, results in zip(bits, found, strict=True):
                    if len(results) != 1 or len(self._bits.get(term, "1")) > 1:
                        raise Unreadable(f"{brief(term)} is not a bit that exactly one measurement writes")
                self.lines.append("DETECTOR " + " ".join(f"rec[{r - len(self.result_names)}]" for (r,) in found))

    def _size(self, label: str, node: object, known: Mapping[str, float], before: int) -> int:
        size = 1 if node is None else whole(node, known)
        if label in self._qubits or label in self._bits:
            raise Unreadable(f"{label} is declared twice")
        if not 0 <= size <= MOST_BITS - before:
            raise Unreadable(f"the limit is {MOST_BITS:,} qubits in all, and as many bits in a register")
        return size

    def _spend(self, work: int) -> None:
        self._expanded += max(0, work)
        if self._expanded > MOST_EXPANDED:
            raise Unreadable(
                f"definitions and whole registers expand to more than the limit of {MOST_EXPANDED:,} gates; "
                "write the gates out"
            )

    def _operand(self, node: object, known: Mapping[str, float], *, bits: bool = False) -> Sequence[int]:
        label, registers = label_of(node), self._bits if bits else self._qubits
        if re.fullmatch(r"\$[0-9]{1,5}", label) and not bits:
            self._physical = True
            chosen: Sequence[int] = [int(label[1:])]
        elif label not in registers:
            raise Unreadable(f"{label} is not a declared register of {'bits' if bits else 'qubits'}")
        else:
            chosen = registers[label]
        if self._physical and self._qubits:
            raise Unreadable("physical qubits such as $0 cannot be mixed with registers")
        for index in node.indices if isinstance(node, ast.IndexedIdentifier) else ():
            chosen = indexed(chosen, index, known)
        return chosen

    def _define(self, node: ast.QuantumGateDefinition) -> None:
        size, depth = 1, 1
        for inner in node.body:
            if not isinstance(inner, ast.QuantumGate | ast.QuantumBarrier | ast.QuantumPhase):
                raise Unreadable("a definition may hold only gates and barriers")
            size += 1 + len(inner.qubits) // 10
            if isinstance(inner, ast.QuantumGate):
                size += sum(map(terms, inner.arguments)) // 10
                self._called.add(inner.name.name)
                if called := self._gates.get(inner.name.name):
                    size, depth = size + called.size, max(depth, called.depth + 1)
        if node.name.name in self._gates or node.name.name in self._called:
            raise Unreadable(f"{node.name.name} is defined twice, or is used before its definition is complete")
        if depth > MOST_NESTING:
            raise Unreadable(f"definitions are nested more than {MOST_NESTING} deep")
        self._gates[node.name.name] = _Definition(node, size, depth)

    def _apply(self, node: ast.QuantumGate, known: Mapping[str, float], marked: bool) -> None:
        operands = [self._operand(operand, known) for operand in node.qubits]
        if len(sizes := {len(operand) for operand in operands} - {1}) > 1:
            raise Unreadable("its registers differ in size")
        count, defined = max(sizes, default=1), self._gates.get(node.name.name)
        self._spend(count * (defined.size if defined else 1 + sum(map(terms, node.arguments)) // 10) - 1)
        for i in range(count):
            for name, qubits in self._expand(node, [operand[i % len(operand)] for operand in operands], known):
                if not (marked and name == "H"):
                    self._add(name, qubits)
                elif self.turned.pop(qubits[0], None) is None:
                    self.turned[qubits[0]] = False

    def _expand(self, node: ast.QuantumGate, qubits: Sequence[int], known: Mapping[str, float]) -> Iterator[Step]:
        label, angles = node.name.name, [value(argument, known) for argument in node.arguments]
        if len(set(qubits)) < len(qubits):
            raise Unreadable(f"{label} is given one qubit twice")
        if label not in self._gates:
            name = stim_name(label, angles, node.modifiers)
            if len(unitaries()[name]) != len(qubits):
                raise Unreadable(f"{label} is given the wrong number of qubits")
            yield name, qubits
            return
        definition = self._gates[label].node
        if node.modifiers or (len(qubits), len(angles)) != (len(definition.qubits), len(definition.arguments)):
            raise Unreadable(f"{label} must be given the angles and qubits of its definition, and no modifier")
        places = {formal.name: place for place, formal in enumerate(definition.qubits)}
        local = ChainMap({arg.name: a for arg, a in zip(definition.arguments, angles, strict=True)}, self._constants)
        steps: list[Step] = []
        for inner in definition.body:
            if isinstance(inner, ast.QuantumPhase) and inner.modifiers:
                raise Unreadable(f"{label} has a gphase with a modifier; write it as a gate")
            if isinstance(inner, ast.QuantumGate | ast.QuantumBarrier):
                if not all(isinstance(q, ast.Identifier) and q.name in places for q in inner.qubits):
                    raise Unreadable(f"{label} acts on a qubit that is not one of its own")
                own = [places[label_of(q)] for q in inner.qubits] or list(places.values())
                steps += self._expand(inner, own, local) if isinstance(inner, ast.QuantumGate) else [(BARRIER, own)]
        for name, own_qubits in _as_one(label, steps):
            yield name, [qubits[place] for place in own_qubits]

    def _measure(self, source: object, target: object, known: Mapping[str, float]) -> None:
        qubits = self._operand(source, known)
        self._spend(len(qubits) - 1)
        names = [f"number {len(self.result_names) + i}" for i in range(len(qubits))]
        if target is not None:
            names = [f"{label_of(target)}[{bit}]" for bit in self._operand(target, known, bits=True)]
        if len(names) != len(qubits):
            raise Unreadable("its registers differ in size")
        for qubit, label in zip(qubits, names, strict=True):
            self._results.setdefault(label, []).append(len(self.result_names))
            self.result_names.append(label)
            self.lines.append(f"{'MX' if qubit in self.turned else 'M'} {qubit}")
            if qubit in self.turned:
                self.turned[qubit] = True

    def _add(self, name: str, qubits: Sequence[int]) -> None:
        if name == BARRIER:
            if not qubits or len(set(qubits)) == len(self.qubit_names):
                self.lines.append("TICK")
                return
            name = f"I[{BARRIER} {len(self.lines)}]"  # Stim would join two barriers with the same tag.
        elif any(qubit in self.turned for qubit in qubits):
            raise Unreadable(f"its qubit is under an h that is marked as '{TURN}'")
        self.lines.append(" ".join([name, *map(str, qubits)]))


def _as_one(label: str, steps: list[Step]) -> list[Step]:
    """Our export defines the two-qubit gates that QASM lacks. Each is one gate, if its body is still that gate."""
    name = label.removeprefix(OWN_GATE).upper()
    if label.startswith(OWN_GATE) and name in unitaries() and all(step != BARRIER for step, _ in steps):
        body = stim.Circuit("\n".join(" ".join([step, *map(str, qubits)]) for step, qubits in steps))
        if stim.Tableau.from_circuit(body) == unitaries()[name]:
            return [(name, range(len(unitaries()[name])))]
    return steps
