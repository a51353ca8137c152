"""Memories of the rotated surface code, from Stim's generated circuits under this package's noise."""

import tempfile
from pathlib import Path

import sinter
import stim
from by_basis import CorrelatedByBasis

import qrmft
from qrmft.circuits.noise import add_noise
from qrmft.clifford.noise import Noise

P = 1e-3
ROUNDS = 20
IDLE_RATES = (0, 0.4)
DISTANCES = {"pymatching": (3, 5, 7, 9), "correlated-by-basis": (5, 7)}
CUSTOM_DECODERS = {"correlated-by-basis": CorrelatedByBasis()}
LIMITS = {"max_errors": 200, "max_shots": 1e7, "seed": 15}


def noiseless_memory(distance: int, basis: str) -> stim.Circuit:
    """Stim's circuit, with a mark on each qubit that waits. A reset takes a layer of its own, as in our circuits."""
    generated = stim.Circuit.generated(f"surface_code:rotated_memory_{basis}", distance=distance, rounds=ROUNDS)
    qubits = set(generated.get_final_qubit_coordinates())
    circuit = stim.Circuit()
    for instruction in generated.flattened():
        names = ["M", "R"] if instruction.name == "MR" else [instruction.name]
        for name in names:
            targets = instruction.targets_copy()
            circuit.append(name, targets, instruction.gate_args_copy())
            # Each layer of a round is one instruction. The first resets and the last readout leave no data waiting.
            if instruction.name in ("H", "CX", "MR"):
                waiting = qubits - {target.value for target in targets}
                circuit.append("I", sorted(waiting), tag="idle")
    return circuit


def cnots_per_round(distance: int) -> int:
    """The CNOTs of one round, counted in the circuit."""
    layers = [instruction for instruction in noiseless_memory(distance, "z") if instruction.name == "CX"]
    return sum(len(layer.targets_copy()) // 2 for layer in layers) // ROUNDS


def collect(out: Path) -> list[sinter.TaskStats]:
    """Run a memory in each basis, for each distance, idle rate and decoder."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for decoder, distances in DISTANCES.items():
            files = [
                _write(Path(folder), distance, basis, idle)
                for distance in distances
                for basis in "xz"
                for idle in IDLE_RATES
            ]
            rows += qrmft.run_sweep(circuit=files, decoder=decoder, custom_decoders=CUSTOM_DECODERS, out=out, **LIMITS)
    return rows


def _write(folder: Path, distance: int, basis: str, idle: float) -> Path:
    """Write a noisy circuit, under a name that gives its metadata."""
    noisy = add_noise(noiseless_memory(distance, basis), Noise.parse(f"gate,idle={idle}"), P)
    path = folder / f"d={distance},basis={basis},idle={idle},rounds={ROUNDS},p={P}.stim"
    noisy.to_file(path)
    return path
