"""Our decoders beside Tesseract, BP+OSD, pymatching and Stim's bare rate, on the same shots."""

import multiprocessing
import os
import time
import warnings
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import sinter
import stim

import qrmft
from benchmarks.measure import Rows, short, stim_rate
from experiments.by_basis import split_by_basis
from qrmft._arrays import Mask, PackedBytes
from qrmft.decoders.latest import Latest
from qrmft.stats.estimate import proportion

PEER_SECONDS = 12
TASKS = [
    ("encode", "qrm:2,4", 1e-3),
    ("encode", "qrm:3,6", 1e-3),
    ("encode", "qrm:4,7", 3e-4),
    ("zero", "pqrm:2,5", 1e-2),
    ("zero", "pqrm:3,7", 1e-3),
]


def _shots(circuit: stim.Circuit, count: int) -> tuple[PackedBytes, PackedBytes]:
    return circuit.compile_detector_sampler(seed=1).sample(count, separate_observables=True, bit_packed=True)


def _peer(name: str, circuit: stim.Circuit, count: int, pipe: Connection) -> None:
    import stimbposd
    import tesseract_decoder

    for stream in (1, 2):  # Tesseract prints a line for each undetectable error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    decoder = {
        "Tesseract": tesseract_decoder.TesseractSinterDecoder(det_beam=20),
        "BP+OSD": stimbposd.SinterDecoder_BPOSD(),
        "pymatching": sinter.BUILT_IN_DECODERS["pymatching"],
    }[name]
    compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
    data, truth = _shots(circuit, count)
    pipe.send(None)
    start, size = 0, 4
    while start < count:
        started = time.process_time()
        answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=data[start : start + size])
        seconds = time.process_time() - started
        pipe.send(((answers != truth[start : start + size]).any(axis=1), seconds))
        start, size = start + size, size * 2 if seconds < 0.05 else size


def _run_peer(name: str, circuit: stim.Circuit, count: int, limit: float) -> tuple[Mask, float]:
    """Which of the first shots a peer fails, and its speed. It is stopped from outside: one shot can take minutes."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_peer, args=(name, circuit, count, theirs))
    process.start()
    theirs.close()
    ours.recv()
    failed, seconds, deadline = [np.zeros(0, bool)], 1e-9, time.monotonic() + limit
    while sum(map(len, failed)) < count and time.monotonic() < deadline and ours.poll(deadline - time.monotonic()):
        part, spent = ours.recv()
        failed.append(part)
        seconds += spent
    process.kill()
    process.join()
    return np.concatenate(failed), sum(map(len, failed)) / seconds


def _run_ours(name: str, circuit: stim.Circuit, count: int, limit: float = 3) -> tuple[Mask, float, float]:
    """Which of the first shots it fails, its speed from a cold memo, and its set-up time."""
    warnings.simplefilter("ignore", qrmft.QrmftWarning)
    decoder, (data, truth) = qrmft.sinter_decoders()[name], _shots(circuit, count)
    dem = circuit.detector_error_model()
    for _ in range(2):  # The first round loads the kernels.
        Latest.forget_all()  # The second must not reuse its tables.
        started = time.process_time()
        compiled = decoder.compile_decoder_for_dem(dem=dem)
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=data[:0])
        setup = time.process_time() - started
    answers, size, started = [], 64, time.process_time()
    while (done := sum(map(len, answers))) < count and time.process_time() - started < limit:
        answers.append(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=data[done : done + size]))
        size = min(2 * size, 32768)
    return (np.vstack(answers) != truth[:done]).any(axis=1), done / (time.process_time() - started), setup


def against_peers() -> Rows:
    cases = [
        (*task, e, "fault-search", ["Tesseract", "BP+OSD"]) for e in ("recursive", "row-reduced") for task in TASKS
    ]
    cases += [
        ("zero", "qrm:3,4", 1e-2, "recursive", "fault-search", ["pymatching"]),
        ("capacity-x", "pqrm:3,7", 0.05, "recursive", "rm-list", ["BP+OSD"]),
    ]
    for experiment, code, p, encoder, decoder, peers in cases:
        circuit, count = qrmft.build_experiment(experiment, code, encoder, p=p), 2_000_000
        ours, speed, _ = _run_ours(decoder, circuit, count)
        row: dict[str, object] = {
            "task": f"`{experiment} {code}`, {decoder if 'capacity' in experiment else encoder}, p = {p:g}",
            "our failures": f"{ours.sum()}/{len(ours)}",
            "our shots/s": short(speed),
            "over Stim's": short(speed / stim_rate(circuit)),
        }
        for peer in peers:
            theirs, rate = _run_peer(peer, circuit, count, PEER_SECONDS / (1 if peer == "Tesseract" else 4))
            shared = min(len(ours), len(theirs))
            yield row | {
                "peer": peer,
                "shared shots": shared,
                "failures there, ours : peer's": f"{ours[:shared].sum()} : {theirs[:shared].sum()}",
                "speed over peer's": short(speed / rate) if rate else "peer did not finish",
            }
            row = dict.fromkeys(row, "")


def against_rm_list() -> Rows:
    for experiment, code in (("encode", "qrm:3,6"), ("zero", "pqrm:3,7"), ("zero", "pzqrm:3,8"), ("encode", "qrm:4,8")):
        row: dict[str, object] = {"failures, fault-search : rm-list / shots": f"`{experiment} {code}`"}
        for encoder in ("recursive", "row-reduced"):
            for p in (1e-3, 1e-2):
                circuit = qrmft.build_experiment(experiment, code, encoder, p=p)
                ours, theirs = (_run_ours(name, circuit, 20_000, 1.5)[0] for name in ("fault-search", "rm-list"))
                row[f"{encoder}, p = {p:g}"] = f"{ours.sum()} : {theirs[: len(ours)].sum()} / {len(ours)}"
        yield row


def scaling() -> Rows:
    sizes = [(f"qrm:{m // 2},{m}", 1e-4) for m in (4, 6, 8, 10)]
    for code, p in sizes + [("qrm:3,6", p) for p in (1e-3, 3e-3, 1e-2)]:
        circuit = qrmft.build_experiment("encode", code, p=p)
        row: dict[str, object] = {"`encode`, recursive": f"`{code}`", "n": qrmft.Code.parse(code).n, "p": p}
        row["Stim, shots/s"] = short(bare := stim_rate(circuit))
        for name in ("fault-search", "rm-list"):
            # Some runs last only a few hundredths of a second, so one alone can be several times too slow.
            runs = [_run_ours(name, circuit, 500_000, 2) for _ in range(3)]
            speed = max(speed for _, speed, _ in runs)
            setup = min(setup for _, _, setup in runs)
            row |= {f"{name} over Stim": short(speed / bare), f"{name} set-up, s": short(setup)}
        yield row


def _sweep(task: dict[str, Any], shots: float) -> tuple[sinter.TaskStats, float]:
    """A whole sweep in this process, and its shots for each second of processor time, set-up included."""
    warnings.simplefilter("ignore", qrmft.QrmftWarning)
    # A first sweep loads the kernels.
    qrmft.run_sweep(experiment="encode", code="qrm:3,6", encoder="recursive", p=0.02, max_shots=99, workers=0)
    started = time.process_time()
    (stats,) = qrmft.run_sweep(**task, max_shots=shots, workers=0, seed=1)
    return stats, shots / (time.process_time() - started)


def many_faults() -> Rows:
    for code, encoder, p, shots in (
        ("qrm:3,6", "row-reduced", 1e-3, 1e7),
        ("qrm:3,6", "recursive", 3e-3, 1e7),
        ("qrm:3,6", "recursive", 1e-2, 1e6),
        ("qrm:5,10", "recursive", 1e-4, 1e6),
    ):
        task: dict[str, Any] = {"experiment": "encode", "code": code, "encoder": encoder, "p": p}
        stats, speed = _sweep(task, shots)
        yield {
            "`encode`": f"`{code}`, {encoder}, p = {p:g}",
            "failures": f"{stats.errors}/{stats.shots}",
            "fallbacks": stats.custom_counts["fallbacks"],
            "shots/s": short(speed),
            "over Stim's sampling alone": short(speed / stim_rate(qrmft.build_experiment(**task))),
        }


def long_circuits() -> Rows:
    for p, shots in ((1e-3, 3e7), (3e-3, 5e5)):
        stats, speed = _sweep({"experiment": "zero", "code": "pqrm:3,7", "encoder": "row-reduced", "p": p}, shots)
        rate = proportion(stats.errors, stats.shots)
        yield {
            "`zero pqrm:3,7`, row-reduced": f"p = {p:g}",
            "failures": f"{stats.errors}/{stats.shots}",
            "rate": f"{rate.value:.1e}",
            "95% interval": f"{rate.low:.1e} to {rate.high:.1e}",
            "fallbacks": stats.custom_counts["fallbacks"],
            "shots/s": short(speed),
        }


def _generated(task: str, distance: int, rounds: int, p: float) -> stim.Circuit:
    noises = (
        "after_clifford_depolarization",
        "after_reset_flip_probability",
        "before_measure_flip_probability",
        "before_round_data_depolarization",
    )
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(noises, p))


def against_matching() -> Rows:
    """Stim's own memory circuits, where a shot holds many faults."""
    import pymatching

    for task, distance, rounds, p, count in (
        ("repetition_code:memory", 7, 100, 0.02, 20_000),
        ("surface_code:rotated_memory_z", 3, 100, 3e-3, 20_000),
        ("surface_code:rotated_memory_z", 5, 50, 4e-3, 3000),
        ("surface_code:rotated_memory_z", 7, 7, 6e-3, 10_000),
    ):
        circuit = _generated(task, distance, rounds, p)
        data, truth = _shots(circuit, count)
        ours, speed, _ = _run_ours("fault-search", circuit, count, limit=600)
        row: dict[str, object] = {
            "circuit": f"{task.split('_')[0]}, d = {distance}, {rounds} rounds, p = {p:g}",
            "shots": count,
            "our failures": ours.sum(),
        }
        dem = split_by_basis(circuit.detector_error_model())
        for name, correlated in (("correlated matching's", True), ("matching's", False)):
            matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
            started = time.process_time()
            answers = matching.decode_batch(
                data, bit_packed_shots=True, bit_packed_predictions=True, enable_correlations=correlated
            )
            seconds = time.process_time() - started
            row[name] = (answers != truth).any(axis=1).sum()
        yield row | {"speed over matching's": short(speed * seconds / count)}
