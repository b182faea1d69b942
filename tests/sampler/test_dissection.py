import numpy as np
import pytest
from scipy import linalg, sparse

from can_sampler.dissection import Dissection


@pytest.mark.parametrize("stages", [1, 2, 7])
def test_the_tree_gives_what_dense_algebra_does(stages):
    generator = np.random.default_rng(stages)
    stage = np.arange(42) * stages // 42

    def rows(count):
        near = np.abs(stage - generator.integers(stages, size=(count, 1)) - 0.5) < 1
        near[0] = True  # One row spans all stages.
        return generator.normal(size=(count, 42)) * near

    G, E = rows(150), rows(8)
    E = np.vstack([E, E[1] - E[2]])
    weights, pulls = generator.random(150) + 0.1, generator.normal(size=150)
    tree = Dissection(sparse.csr_array(G), sparse.csr_array(E), stage)
    factor = tree.factor(weights, pulls)
    gaussian = factor.moments()

    null = linalg.null_space(E)
    covariance = null @ np.linalg.inv(null.T @ G.T @ (weights[:, None] * G) @ null) @ null.T
    assert tree.dimension == null.shape[1] == 34
    np.testing.assert_allclose(gaussian.mean, covariance @ G.T @ pulls, atol=1e-10)
    np.testing.assert_allclose(gaussian.variance, np.diag(covariance), atol=1e-10)
    np.testing.assert_allclose(gaussian.row_variance, np.diag(G @ covariance @ G.T), atol=1e-10)
    total = np.zeros((42, 42))
    for index, node in enumerate(tree.nodes):
        total[node.variables, node.variables] += factor.directions(index) @ factor.directions(index).T
    np.testing.assert_allclose(total, covariance, atol=1e-10)
