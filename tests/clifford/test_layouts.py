"""Each layout against its own rule, read off the exported circuits, and against Stim."""

import itertools
import json
import pickle
import sys

import numpy as np
import pytest
import sinter
import stim

import qrmft
from qrmft import build_encoder, build_experiment, encodes
from qrmft.analysis.selection import select
from qrmft.circuits import noiseless
from qrmft.circuits.experiments import Experiment
from qrmft.cli import main
from qrmft.clifford import routing
from qrmft.encoders.export import export
from qrmft.plotting.comparison import comparison_figure
from qrmft.results.labels import file_name, with_settings_joined
from qrmft.sweep.plan import make_plan

from helpers import agrees

CASES = [
    ("qrm:2,4", "recursive", None),
    ("qrm:2,4", "row-reduced", "zero"),
    ("pqrm:1,3", "recursive", None),
    ("pzqrm:1,4", "row-reduced,order=random,seed=3", "plus"),
    ("pqrm:2,5", "naive", None),
    ("qrm:3,5", "optimized", "plus"),
    ("pqrm:2,4", "tuned", None),
]


def noisy_layers(circuit):
    """The pairs of each layer of CNOTs that gets noise."""
    layers = [[]]
    for item in circuit:
        if item.name == "TICK":
            layers.append([])
        elif item.name == "CX" and item.tag != "perfect":
            layers[-1] += [tuple(target.value for target in group) for group in item.target_groups()]
    return [layer for layer in layers if layer]


def place(site, m):
    return divmod(site, 2 ** -(-m // 2))


def are_neighbours(layout, first, second, m):
    if layout == "line":
        return abs(first - second) == 1
    in_plane = max(first, second) < 2**m
    return in_plane and sum(abs(a - b) for a, b in zip(place(first, m), place(second, m), strict=True)) == 1


def is_one_move(trips, m):
    """Whether the carried sites, each the first of a pair, keep their order in rows and in columns."""
    for (carried, partner), (other, others_partner) in itertools.combinations(trips, 2):
        for axis in range(2):
            before = place(carried, m)[axis] - place(other, m)[axis]
            after = place(partner, m)[axis] - place(others_partner, m)[axis]
            if np.sign(before) != np.sign(after):
                return False
    return True


def gates_by_qubit(encoder):
    gates = [tuple(gate) for layer in encoder.layers for gate in layer.tolist()]
    return {qubit: [gate for gate in gates if qubit in gate] for qubit in range(encoder.code.n)}


def test_the_rules_can_be_broken():
    assert is_one_move([(0, 4), (1, 7)], 4)
    assert not is_one_move([(0, 7), (1, 4)], 4)
    assert not is_one_move([(0, 4), (1, 9)], 4)
    assert are_neighbours("grid", 3, 7, 4)
    assert not are_neighbours("grid", 3, 4, 4)


@pytest.mark.parametrize("layout", ["line", "grid"])
@pytest.mark.parametrize(("code", "name", "state"), CASES)
def test_routed_circuits_join_neighbours_and_encode(code, name, state, layout):
    encoder = build_encoder(code, name, state, layout=f"{layout},tries=2")
    experiment = build_experiment(state or "encode", code, name, p=0, layout=f"{layout},tries=2")
    layers = noisy_layers(experiment)
    assert layers == noisy_layers(stim.Circuit(export(encoder, "stim")))
    for layer in layers:
        assert all(are_neighbours(layout, *gate, encoder.code.m) for gate in layer)
        assert len(set(itertools.chain(*layer))) == 2 * len(layer)
    assert encoder.cnot_count == build_encoder(code, name, state).cnot_count + 3 * encoder.placement.swaps

    assert encodes(encoder)
    assert encodes(encoder, encoder.circuit)
    assert not encodes(encoder, encoder.circuit + stim.Circuit(f"H {encoder.outputs[0]}"))
    # Stim's own verdict, signs included: without noise, every check and every logical comparison gives 0.
    results = experiment.compile_sampler(seed=1).sample(20)
    converter = experiment.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(measurements=results, append_observables=True).any()


@pytest.mark.parametrize("layout", ["line,tries=1", "grid,tries=1"])
def test_a_routed_encoder_is_the_same_map_up_to_its_sites(layout):
    plain, routed = build_encoder("pqrm:2,4"), build_encoder("pqrm:2,4", layout=layout)
    outputs = np.array(routed.outputs)
    for basis, rows in (("X", plain.x_logicals), ("Z", plain.z_logicals)):
        for site, row in zip(routed.inputs, rows, strict=True):
            image = "*".join(f"{basis}{qubit}" for qubit in outputs[row != 0])
            assert routed.circuit.has_flow(stim.Flow(f"{basis}{site} -> {image}"))


@pytest.mark.parametrize(("code", "name", "state"), CASES)
def test_tweezers_keep_the_unitary_and_obey_their_rule(code, name, state):
    plain, moved = build_encoder(code, name, state), build_encoder(code, name, state, layout="tweezers,tries=20")
    assert moved.circuit.to_tableau() == plain.circuit.to_tableau()
    assert moved.cnot_count == plain.cnot_count
    carried_lines = [line for line in export(moved, "stim").splitlines() if " carries " in line]
    layers = noisy_layers(build_experiment(state or "encode", code, name, layout="tweezers,tries=20"))
    for line, layer in zip(carried_lines, layers, strict=True):
        carried = set(map(int, line.split(" carries ")[1].split()))
        trips = np.array([gate if gate[0] in carried else gate[::-1] for gate in layer])
        assert set(trips[:, 0]) == carried
        assert len(set(trips.ravel())) == trips.size
        assert is_one_move((trips + plain.code.punctured).tolist(), plain.code.m)


@pytest.mark.parametrize("name", ["row-reduced,order=descending", "tuned"])
def test_tweezers_keep_an_order_that_was_chosen(name):
    moved = build_encoder("qrm:2,4", name, layout="tweezers,tries=20")
    assert gates_by_qubit(moved) == gates_by_qubit(build_encoder("qrm:2,4", name))


@pytest.mark.parametrize("code", ["qrm:2,4", "qrm:3,5", "qrm:4,7", "qrm:5,10"])
def test_each_stage_of_the_butterfly_is_one_move(code):
    assert build_encoder(code, layout="tweezers").circuit == build_encoder(code).circuit


def first_order(code, encoder, layout):
    """Failure over p under the best decoder, from Stim's error model alone."""
    p = 1e-8
    heaviest, total = {}, 0
    for error in build_experiment("encode", code, encoder, "gate,idle=0.4", p, layout=layout).detector_error_model():
        if error.type == "error":
            syndrome = tuple(target.val for target in error.targets_copy() if target.is_relative_detector_id())
            total += error.args_copy()[0]
            heaviest[syndrome] = max(heaviest.get(syndrome, 0), error.args_copy()[0]) if syndrome else 0
    return (total - sum(heaviest.values())) / p


@pytest.mark.parametrize(
    ("code", "layout", "recursive", "row_reduced"),
    [("qrm:2,4", "all", 17.7, 32.7), ("qrm:3,6", "all", 71.3, 163)],
)
def test_exact_first_orders(code, layout, recursive, row_reduced):
    assert first_order(code, "recursive", layout) == pytest.approx(recursive, rel=0.004)
    assert first_order(code, "row-reduced", layout) == pytest.approx(row_reduced, rel=0.004)
    assert first_order(code, "recursive", "tweezers") == pytest.approx(recursive, rel=0.004)


@pytest.mark.parametrize(
    ("code", "encoder", "layout", "first_fit"),
    [
        ("qrm:2,4", "row-reduced", "tweezers", 90.9),
        ("qrm:3,6", "row-reduced", "tweezers,tries=50", 1113),
        ("qrm:2,4", "recursive", "grid", 50),
        ("qrm:2,4", "row-reduced", "grid", 167),
        ("qrm:2,4", "recursive", "line", 157),
        ("qrm:2,4", "row-reduced", "line", 335),
    ],
)
def test_the_searches_beat_a_simple_fit(code, encoder, layout, first_fit):
    assert first_order(code, encoder, layout) < first_fit


def test_routing_tries_the_gate_orders_of_a_fan_out_encoder():
    by_order = [
        first_order("qrm:2,4", f"row-reduced,order={order}", "line,tries=8") for order in ("ascending", "descending")
    ]
    # The same seeds are among these, and the finalists are ranked by their failure.
    assert first_order("qrm:2,4", "row-reduced", "line,tries=24") < 1.1 * min(by_order)


def test_faults_and_a_sweep_agree_on_a_routed_circuit():
    point = {"code": "qrm:2,4", "encoder": "recursive", "noise": "gate,idle=0.4", "layout": "grid,tries=4"}
    series = qrmft.fault_report("encode", **point, order=1).coefficients
    assert series[0] == pytest.approx(first_order("qrm:2,4", "recursive", "grid,tries=4"), rel=1e-4)
    (row,) = qrmft.run_sweep(**point, p=1e-5, max_shots=2_000_000, seed=1, workers=0)
    assert row.json_metadata["layout"] == "grid,tries=4"
    assert agrees(row.errors, row.shots, series[0] * 1e-5)


@pytest.mark.parametrize("form", ["stim", "qasm"])
@pytest.mark.parametrize("layout", ["grid,tries=1", "tweezers,tries=1"])
def test_an_export_reads_back_as_an_encoder_of_its_code(tmp_path, layout, form):
    encoder = build_encoder("pqrm:2,4", layout=layout)
    path = tmp_path / f"laid-out.{form}"
    path.write_text(export(encoder, form))
    for again in (build_encoder("pqrm:2,4", path), build_encoder("pqrm:2,4", encoder)):
        assert again.clifford.cost == encoder.clifford.cost
        assert (again.x_logicals == encoder.x_logicals).all()


@pytest.fixture
def routings(monkeypatch):
    """A list that gets an entry each time the router is set to work."""
    calls, original = [], routing._routings
    monkeypatch.setattr(routing, "_routings", lambda *arguments: calls.append(1) or original(*arguments))
    noiseless.placed_encoder.cache_clear()
    yield calls
    noiseless.placed_encoder.cache_clear()


def test_a_sweep_routes_once_and_its_workers_never(routings, monkeypatch):
    grid = {"code": "steane", "encoder": "recursive", "layout": "line,tries=1", "p": [1e-3, 2e-3, 3e-3]}
    qrmft.run_sweep(**grid, noise=["gate", "uniform"], max_shots=10, workers=0)
    assert len(routings) == 1
    point = make_plan(None, **grid).points[0]
    circuit = point.circuit()
    noiseless.placed_encoder.cache_clear()
    monkeypatch.setattr(routing, "_routings", None)
    assert pickle.loads(pickle.dumps(point)).circuit() == circuit


def test_the_task_id_follows_the_routed_circuit(routings, monkeypatch):
    def identity():
        noiseless.placed_encoder.cache_clear()
        point = make_plan(None, code="qrm:2,4", encoder="row-reduced", layout="grid,tries=1", p=1e-3).points[0]
        return point.identity(), point.key

    (before, key_before), (again, key_again) = identity(), identity()
    monkeypatch.setattr(routing, "_SABRE_ITERATIONS", 5)  # as a new version of Qiskit might
    after, _ = identity()
    assert (again.strong_id, key_again) == (before.strong_id, key_before)
    assert after.json_metadata == before.json_metadata
    assert after.strong_id != before.strong_id


def test_the_layout_all_changes_no_id():
    for name in ("encode", "steane-ec"):
        assert Experiment.of(name, "steane", layout="All") == Experiment.of(name, "steane")
    assert "layout" not in Experiment.of("encode", "steane").metadata()


def test_settings_survive_a_file_name():
    metadata = {"encoder": "row-reduced,order=random,seed=2", "layout": "grid,seed=1,tries=8", "noise": "gate,idle=0.4"}
    assert with_settings_joined(sinter.comma_separated_key_values(file_name(metadata) + ".stim")) == metadata


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        ({"experiment": "memory"}, "memory cannot run on the layout line.*runs more than that"),
        ({"experiment": ["encode", "steane-ec"]}, "steane-ec cannot run on the layout line"),
        ({"experiment": "capacity", "encoder": "recursive"}, "runs none"),
        ({"experiment": "ghz", "code": "qrm:2,4"}, "ghz cannot run"),
        ({"code": "qrm:5,9"}, "routed up to m = 8"),
        ({"layout": "ring"}, "not a known layout"),
        ({"layout": "all,seed=1"}, "needs no search"),
        ({"layout": "grid,tries=0"}, "whole number from 1"),
        ({"encoder": build_encoder("steane").circuit + stim.Circuit("TICK\nS 0\nTICK\nS_DAG 0")}, "then CNOTs"),
    ],
)
def test_refusals_give_their_reason_before_any_routing(routings, grid, reason):
    with pytest.raises(ValueError, match=reason):
        qrmft.run_sweep(**{"code": "steane", "layout": "line", "p": 1e-3, "workers": 0} | grid)
    assert not routings


def test_a_laid_out_state_is_not_verified():
    with pytest.raises(ValueError, match="has a layout"):
        qrmft.find_verification(build_encoder("steane", state="zero", layout="tweezers"))


def test_without_qiskit_only_routing_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(ValueError, match="pip install qiskit"):
        build_encoder("steane", layout="grid")
    assert build_encoder("steane", layout="tweezers").depth == 5


def test_info_gives_cnots_layers_and_moves(capsys):
    assert main(["info", "qrm:2,4", "--layout", "tweezers", "line,tries=1", "--json"]) == 0
    (code,) = json.loads(capsys.readouterr().out)
    costs = {(cost["encoder"], cost["layout"]): cost for cost in code["encoders"]}
    butterfly, on_line = costs["recursive", "tweezers"], costs["recursive", "line,tries=1"]
    assert (butterfly["cnots"], butterfly["layers"], butterfly["moves"]) == (30, 4, 4)
    assert (on_line["cnots"], on_line["moves"]) == (30 + 3 * on_line["swaps"], 0)
    assert costs["row-reduced", "tweezers"]["moves"] < 39


def test_the_map_has_a_panel_for_each_layout_and_the_default_can_be_selected():
    rows = qrmft.run_sweep(m=3, layout=["all", "tweezers", "line,tries=1"], p=0.01, max_shots=1000, workers=0)
    titles = [ax.get_title() for ax in comparison_figure(rows).axes if ax.get_title()]
    assert titles == [f"layout {layout}\np = 0.01" for layout in ("all", "tweezers", "line,tries=1")]
    assert ["layout" in row.json_metadata for row in select(rows, layout="all")] == [False, False]
