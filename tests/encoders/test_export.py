import re
import xml.etree.ElementTree as ElementTree

import pytest
import stim

from qrmft import build_encoder, encodes
from qrmft.encoders.export import FORMATS, export

ENCODER = build_encoder("qrm:2,4")


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_states_the_inputs(form):
    assert "inputs, in logical order: 3 5 6 9 10 12" in export(ENCODER, form)
    assert "outputs, in logical order: 3 5 6 9 10 12" in export(ENCODER, form, inverse=True)


def test_exports_hold_the_circuit():
    assert stim.Circuit(export(ENCODER, "stim")) == ENCODER.circuit
    gates = re.findall(r"^(h|cx) (.*);", export(ENCODER, "qasm"), re.MULTILINE)
    assert encodes(ENCODER, stim.Circuit("\n".join(f"{name} {re.sub(r'[^0-9 ]', '', rest)}" for name, rest in gates)))
    assert ElementTree.fromstring(export(ENCODER, "svg")).tag.endswith("svg")
    assert "qreg q[4];" in export(build_encoder("qrm:2,2", "optimized"), "qasm")
