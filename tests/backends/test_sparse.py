"""The operands that the `torch` back end hands to the sparse product."""

import pytest
import torch

import gpu_twoc as tc
from gpu_twoc.backends.sparse import product


@pytest.mark.parametrize("transmission", [None, 0.6])
def test_no_operand_has_more_elements_than_its_indices_can_count(monkeypatch, transmission):
    graph = tc.load_dataset("example")
    states = tc.sample_seeds(graph, 7, rng=0)
    options = {"transmission": transmission, "max_steps": 3, "backend": "torch", "rng": 0}
    expected = tc.simulate(graph, states, 2, **options)
    most = 3 * (2 * graph.num_edges if transmission else graph.num_nodes)
    multiply, operands = torch.Tensor.__matmul__, []

    def spied(matrix, dense):
        operands.append(dense.untyped_storage().nbytes() // dense.itemsize)  # with its strides
        return multiply(matrix, dense)

    monkeypatch.setattr(product, "_MAX_ELEMENTS", most)
    monkeypatch.setattr(torch.Tensor, "__matmul__", spied)
    assert torch.equal(tc.simulate(graph, states, 2, **options).final, expected.final)
    assert max(operands) == most
