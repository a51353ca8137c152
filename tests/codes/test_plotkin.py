import numpy as np
import pytest

import qrmft
from qrmft.codes.plotkin import deepest_cut

from helpers import all_codes, basis_state, words


@pytest.mark.parametrize("code", [c for c in all_codes([3, 4]) if len(c.x_checks) <= 11], ids=lambda c: c.name)
def test_words_are_sums_of_products_of_shorter_words(code):
    rng = np.random.default_rng(code.n + code.k)
    word = rng.integers(2, size=code.k) @ code.x_logicals % 2
    cuts = [(i,) for i in range(1, code.m + 1)] + [rng.permutation(code.m)[:size] + 1 for size in (2, 3)]
    for cut in [()] + [cut for cut in cuts if len(cut) <= deepest_cut(code)]:
        parts, total = qrmft.decompose(code, list(cut)), np.zeros(2**code.n)
        for shifted in words(parts.shifts) ^ word:
            indices = np.zeros(1, np.int64)
            for block, qubits in zip(parts.codes, map(list, parts.qubits), strict=True):
                assert not (block.z_checks @ shifted[qubits] % 2).any()
                own = (words(block.x_checks) ^ shifted[qubits]) @ (1 << np.array(qubits))
                indices = np.add.outer(indices, own).ravel()
            total[indices] += 1
        assert np.allclose(total / np.linalg.norm(total), basis_state(code, word)), cut


def test_blocks_are_the_codes_that_the_theorems_name():
    def names(code):
        return [block.name for block in qrmft.decompose(code).codes]

    assert names("qrm:3,6") == ["qrm:3,5", "qrm:3,5"]
    assert names("pqrm:3,6") == ["pqrm:3,5", "qrm:3,5"]
    assert names("zqrm:2,6") == ["zqrm:1,5,2", "zqrm:1,5,2"]
    assert names("pzqrm:2,6") == ["pzqrm:1,5,2", "zqrm:1,5,2"]


def test_bad_cuts_are_refused():
    for cut in ([1, 1], [0], [5]):
        with pytest.raises(ValueError, match="different variables"):
            qrmft.decompose("qrm:2,4", cut)
    with pytest.raises(ValueError, match="at most 4 blocks"):
        qrmft.decompose("qrm:2,4", [1, 2, 3])
