"""An experiment written out for Stim: first without noise, and then with noise as a pass of its own.

`catalogue.py` lists the experiments, and `options.py` the keys that only some of them take. `experiments.py` checks a
user's choice of those. `noiseless.py` has it written on the `Builder` of `builder.py`: a bare one by `blocks.py` or
`ghz.py`, and a protocol by `writer.py`, `magic.py` or `concatenated.py`. `noise.py` then adds the noise that the model
of `clifford/noise.py` asks for. `step_digest.py` stands in for a circuit that is too long to write out.
"""

from qrmft.circuits.catalogue import EXPERIMENTS
from qrmft.circuits.experiments import build_experiment
from qrmft.clifford.noise import Noise

__all__ = ["EXPERIMENTS", "Noise", "build_experiment"]
