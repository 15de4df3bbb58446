import numpy as np
import pytest
from scipy import sparse

from dependsim.analysis.solvers import graphs


@pytest.mark.parametrize("density", [0, 0.01, 0.02])
def test_small_graphs_get_the_answers_of_large_ones(monkeypatch, density):
    random = np.random.default_rng(1)
    path = np.diag(np.arange(127) < 100, 1)
    weights = sparse.csr_array(1e-200 * (path | (random.random((128, 128)) < density)))

    def answers():
        labels = graphs.communicating(weights)
        return graphs.reaching(weights, np.arange(128) == 100), labels == labels[:, None]

    small = answers()
    monkeypatch.setattr(graphs, "_SMALL", 0)
    np.testing.assert_equal(small, answers())
