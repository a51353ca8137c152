"""Building encoders, beside Stim's time to parse the finished circuit."""

from benchmarks.measure import Rows, in_fresh_process, short

SCRIPT = """
import time, stim
from qrmft import build_encoder
build_encoder("qrm:1,2", "optimized")
started = time.perf_counter()
encoder = build_encoder({code!r}, {name!r})
circuit = encoder.circuit
built = time.perf_counter() - started
text = str(circuit)
started = time.perf_counter()
stim.Circuit(text)
print(encoder.cnot_count, built, time.perf_counter() - started)
"""


def building() -> Rows:
    cases = [("recursive", code) for code in ("qrm:5,10", "qrm:6,13", "qrm:8,16")]
    for name, code in [*cases, ("optimized", "qrm:5,10"), ("optimized", "pqrm:5,10"), ("row-reduced", "qrm:5,10")]:
        _, (gates, built, parsed), megabytes = in_fresh_process(SCRIPT.format(code=code, name=name))
        yield {
            "encoder": f"{name} `{code}`",
            "CNOTs": f"{gates:,.0f}",
            "seconds": short(built),
            "over Stim's parse": short(built / parsed),
            "peak MB": short(megabytes),
        }
