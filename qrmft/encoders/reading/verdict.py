"""A file against one code: its fit, or the first check that fails and what the circuit does prepare."""

import contextlib
import functools
import itertools
from dataclasses import replace

import stim

from qrmft._inputs import InputError
from qrmft.codes import Code
from qrmft.codes.code import FAMILIES
from qrmft.encoders.reading.fitting import Fit, Fitting, data_qubits
from qrmft.encoders.reading.layers import Steps
from qrmft.encoders.reading.relabel import MOST_M
from qrmft.encoders.reading.source import Source

_MOST_GATES = 5_000_000
_MOST_M_TO_GUESS = 7


def most_gates(n: int) -> int:
    """Room for many blocks, each with a gate between every two of its qubits."""
    return min(_MOST_GATES, max(5_000, 8 * n * n))


@functools.lru_cache(maxsize=16)
def _fitting(source: Source, name: str, n: int) -> Fitting:
    # The text is measured before any gate is listed.
    if (count := source.text.count(" ") + source.text.count("TICK")) > 8 * most_gates(n):
        raise InputError(_too_long(name, f"{count:,} targets and TICKs", n))
    steps = Steps.of(stim.Circuit(source.text), name)
    if len(steps.gates) > most_gates(n):
        raise InputError(_too_long(name, f"{len(steps.gates):,} gates", n))
    if steps.measured and source.inputs:
        raise InputError(f"{name} states inputs and also measures. Only a state's circuit may measure; drop one.")
    data, stated = data_qubits(steps, n), source.qubits
    if stated is not None and len(set(stated)) == len(stated) == n and not set(stated) & set(steps.flags):
        data = sorted(stated) if set(data_qubits(steps, 0)) <= set(stated) else data
    fitting = Fitting(source, steps, data)
    fitting.check_results(name)
    return fitting


def _too_long(name: str, size: str, n: int) -> str:
    return f"{name} has {size}; the limit for an encoder on {n} qubits is {most_gates(n):,} gates. Check the file."


@functools.lru_cache(maxsize=64)
def fit(source: Source, name: str, code: Code) -> Fit | None:
    fitting = _fitting(source, name, code.n)
    return fitting.fit(code) if len(fitting.data) == code.n and not _misstated(fitting, code) else None


def _misstated(fitting: Fitting, code: Code) -> bool:
    stated = fitting.source.qubits
    return stated is not None and sorted(stated) not in (fitting.data.tolist(), list(range(code.n)))


def refusal(source: Source, name: str, code: Code, state: str | None) -> str:
    """Why the file does not give this state, or take a message, and what to do."""
    fitting = _fitting(source, name, code.n)
    head = f"{name} does not {f'prepare the {state} state of' if state else 'encode'} {code}"
    size = len(data_qubits(fitting.steps, 0))
    if size > code.n:
        fault = f"it uses qubit {source.qubit(fitting.data[code.n])}, and so leaves {size} qubits unmeasured"
        return f"{head}: {fault}. {_guess(fitting, name, size) or f'Measure all but the {code.n} data qubits.'}"
    if _misstated(fitting, code):
        return f"{head}: its 'qubits:' comment must list each of its {code.n} data qubits once. Mend or remove it."
    found = fit(source, name, code)
    if fitting.steps.measured and state is None:
        fault = "it measures, so it can only prepare a state"
    else:
        asked = None if source.inputs else state
        orders = list(fitting.orders(code, asked))
        # An order that the search found fits but for signs, and so points at the real fault.
        order = found.order if found else orders[2] if len(orders) > 2 else orders[0]
        fault = fitting.judge(code, asked, order)[1]
    if found is not None:
        hint = f"From all |0> it prepares the {found.state} state only; ask for that state or experiment"
        hint += f", or add a circuit for {state}, as in {name}+OTHER.stim or {name}+recursive." if state else "."
        if state is None and (guess := _guess(fitting, name, code.n)).startswith("It does encode"):
            hint += f" {guess}"
    elif source.qubits and fit(replace(source, qubits=None), name, code):
        hint = "It fits without its 'qubits:' comment; mend or remove that."
    elif guess := _guess(fitting, name, size):
        hint = guess
    elif not fitting.steps.gates:
        hint = "It has no gates; is it the file you meant?"
    elif size < code.n:
        hint = f"It leaves {size} qubits unmeasured" if fitting.steps.measured else f"It acts on {size} qubits"
        remedy = "remove any final readout." if fitting.steps.measured else "is the code the one you meant?"
        hint += f" and the code has {code.n}; {remedy}"
    elif code.m > MOST_M and not source.qubits:
        hint = "If its qubit order is not ours, list its qubit for each of the code's in a comment, '# qubits: ...'."
    else:
        hint = f"No other qubit order was found to fit. Compare it with `qrmft encoder {code.name}`."
    return f"{head}: {fault}. {hint}"


def _guess(fitting: Fitting, name: str, n: int) -> str:
    """The code or state that a circuit on n data qubits does give, if one is found."""
    m, codes = max(1, (n - 1).bit_length()), dict[tuple[int, int], Code]()
    if m > _MOST_M_TO_GUESS:
        return ""
    for family, r, s in itertools.product(FAMILIES, range(m + 1), [None, *range(m + 1)]):
        with contextlib.suppress(InputError):
            if (code := Code(family, r, m, s)).n == n and code.distance > 1:
                codes.setdefault((code.rx, code.rz), code)
    if not codes:
        return ""
    fitting = _fitting(replace(fitting.source, qubits=None), name, n)
    ranked = sorted(codes.values(), key=lambda code: (not code.k, -code.distance, code.rx > code.rz))
    useful = [code for code in ranked if code.k]
    for group, states in ((useful, [None]), (ranked, ["zero", "plus"])):
        for code in group:
            if found := fitting.fit(code, states):
                return f"It does {f'prepare the {found.state} state of' if found.state else 'encode'} {code}."
    return ""
