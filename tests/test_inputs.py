"""What people type and pass: names and habits that work, and mistakes and excesses that get one line."""

import inspect
import itertools
import resource

import pytest
import stim

import qrmft
from qrmft import Code, QrmftWarning
from qrmft.sweep.plan import make_plan

from helpers import all_codes, python

SMALL = {"code": "steane", "encoder": "recursive", "p": 1e-2, "max_shots": 100, "workers": 0, "seed": 1}


@pytest.mark.parametrize(
    ("spelled", "name"),
    [
        ("Steane", "pqrm:1,3"),
        ("tesseract", "qrm:2,4"),
        ("tetrahedral code", "pzqrm:1,4"),
        ("QRM(2, 4)", "qrm:2,4"),
        ("pzQRM(1,4)", "pzqrm:1,4"),
        ("[[7, 1, 3]]", "pqrm:1,3"),
        ("[[15,7]]", "pqrm:2,4"),
        ("qrm:3,6 [[64,20,8]]", "qrm:3,6"),
    ],
)
def test_code_names(spelled, name):
    assert Code.parse(spelled).name == name


def test_sizes_that_fit_several_codes_list_them():
    with pytest.warns(QrmftWarning, match="pzqrm:2,4, with X and Z exchanged"):
        assert Code.parse("[[15,1,3]]").name == "pzqrm:1,4"
    with pytest.raises(ValueError, match=r"pqrm:3,7 .*pzqrm:2,7 "):
        Code.parse("[[127,1]]")
    for name, message in (("[[15,2,3]]", "nearest"), ("[[17,1,5]]", r"2\^m"), ("steane [[7,1,5]]", "disagrees")):
        with pytest.raises(ValueError, match=message):
            Code.parse(name)
    with pytest.raises(ValueError, match=r"pqrm:2,4.*pzqrm:1,4"):
        Code.parse("pqrm:1,4")


@pytest.mark.filterwarnings("ignore::qrmft.QrmftWarning")
def test_every_code_is_found_by_its_sizes():
    for code in all_codes(range(2, 6)):
        assert str(Code.parse(sizes := str(code).split()[1])).endswith(sizes)


def test_habits():
    built = qrmft.build_encoder("tesseract")
    assert qrmft.encodes("tesseract") and qrmft.propagation_distance("tesseract") == 7
    assert qrmft.locality("tesseract").cuts == qrmft.locality(built).cuts
    assert qrmft.error_propagation("tesseract").distance == 7
    assert qrmft.certify("steane", qrmft.find_verification("steane").relabellings, 1).order == 1
    assert qrmft.decompose("tesseract", 2).qubits == qrmft.decompose("tesseract", [2]).qubits
    assert qrmft.extract_entanglement("tesseract", cut=1).states == qrmft.extract_entanglement("tesseract").states
    by_object, by_name = (qrmft.run_sweep(**SMALL, decoder=d)[0] for d in (qrmft.RMList(5), "rm-list,permutations=5"))
    assert (by_object.strong_id, by_object.errors) == (by_name.strong_id, by_name.errors)
    assert qrmft.fault_report("zero", "steane", decoder=qrmft.RMList()).decoder == "rm-list"
    assert qrmft.failure_curve("zero", "steane", p=0.01, decoder=qrmft.RMList(), workers=0).decoder == "rm-list"


def test_keywords_show_in_signatures_and_others_are_refused():
    assert {"code", "parties", "max_shots", "custom_decoders"} <= set(inspect.signature(qrmft.run_sweep).parameters)
    with pytest.raises(TypeError, match="Did you mean max_shots"):
        qrmft.run_sweep(maxshots=3)


@pytest.mark.parametrize("value", [object(), 2.5j, {"a": 1}, [[None]], print], ids=lambda value: type(value).__name__)
def test_anything_else_gets_one_line_that_names_the_argument(value):
    keys = "plan code encoder experiment noise p decoder parties max_shots max_errors per_qubit workers out seed"
    calls = [(key, lambda key=key: qrmft.run_sweep(**SMALL | {key: value})) for key in keys.split()]
    takes_encoder = (qrmft.encodes, qrmft.locality, qrmft.error_propagation, qrmft.find_verification)
    calls += [("encoder", lambda f=f: f(value)) for f in takes_encoder] + [
        ("circuit", lambda: qrmft.run_sweep(circuit=value)),
        ("circuit", lambda: qrmft.encodes("steane", value)),
        ("cut", lambda: qrmft.decompose("tesseract", value)),
        ("parts", lambda: qrmft.entanglement("tesseract", value)),
        ("relabellings", lambda: qrmft.certify("steane", value, 1)),
        ("seed", lambda: qrmft.find_verification("steane", seed=value)),
        ("decoder", lambda: qrmft.FaultSampler(value)),
        ("path", lambda: qrmft.read_curves(value)),
    ]
    for name, call in calls:
        with pytest.raises(ValueError, match=name) as caught:
            call()
        assert "\n" not in str(caught.value)


def test_a_figure_cannot_replace_the_counts(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path)
    with pytest.raises(ValueError, match="would replace the counts"):
        make_plan(None, out=tmp_path / "x.png", plot=tmp_path / "link" / "x.png")


OBSERVED = "\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
EXCESSES = [
    ("encoder steane --encoder {}", "REPEAT 4000000000 {\nCX 2 3\n}", "unrolled"),
    ("encoder steane --encoder {}", "REPEAT 99999 {\nREPEAT 99999 {\n}\n}", "unrolled"),
    ("encoder steane --encoder {}", "REPEAT 1 {\n" * 50_000 + "}\n" * 50_000, "deep"),
    ("sweep --circuit {}", "REPEAT 4000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}" + OBSERVED, "unrolled"),
    ("sweep --circuit {}", "REPEAT 200000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}" + OBSERVED, "detectors"),
    ("sweep --circuit {}", "REPEAT 20000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}" + OBSERVED, "fault-search takes"),
    ("sweep --decoder pymatching --circuit {}", "REPEAT 90000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}" + OBSERVED, "GB"),
    ("sweep --circuit {}", "H 16000000" + OBSERVED, "qubits"),
    ("sweep --circuit {}", "M 0\nOBSERVABLE_INCLUDE(2000000000) rec[-1]", "observables"),
    ("sweep --circuit /dev/zero", "", "larger than"),
    ("sweep --decoder rm-list,permutations=1e12", "", "permutations"),
    ("sweep --decoder fault-search,beam=1e12", "", "beam"),
    ("encoder qrm:7,14 --format svg", "", "cells"),
]


def test_excesses_are_refused_in_one_line_under_a_4_gb_cap(tmp_path):
    commands = []
    for number, (command, text, _) in enumerate(EXCESSES):
        (path := tmp_path / f"{number}.stim").write_text(text)
        commands.append(command.format(path))
    script = "import sys\nfrom qrmft.cli import main\nfor line in sys.argv[1:]: print(main(line.split()))"
    done = python(
        "-c", script, *commands, timeout=200, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30,) * 2)
    )
    assert done.stdout.split() == ["2"] * len(EXCESSES), done.stderr
    for line, (*_, cause) in zip(done.stderr.splitlines(), EXCESSES, strict=True):
        assert cause in line


def test_excesses_in_python():
    endless = stim.Circuit("CX 0 1") * 10**12
    for call in (
        lambda: qrmft.build_encoder("steane", endless),
        lambda: qrmft.encodes("steane", endless),
        lambda: qrmft.run_sweep(circuit=endless),
        lambda: qrmft.run_sweep(p=itertools.repeat(0.1)),
        lambda: qrmft.find_verification("qrm:8,16"),
    ):
        with pytest.raises(ValueError, match=r"limit|more than|too many"):
            call()
