import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Data, HeteroData
from torch_geometric.utils import from_networkx

import gpu_twoc as tc
from tests.formats.reading import arcs, both_ways

pytestmark = pytest.mark.filterwarnings("ignore:Sparse")

ARCS = {(0, 1), (2, 1), (1, 2), (4, 0)}  # of six nodes
EDGE_INDEX = torch.tensor([*ARCS, (0, 1), (3, 3)]).T  # with a repeat and a self-loop
DENSE = torch.zeros(6, 6).index_put(tuple(EDGE_INDEX), torch.tensor(-2.5))


def digraph(kind):
    network = nx.empty_graph(6, kind)
    network.add_edges_from(EDGE_INDEX.T.tolist())
    return network


FORMS = {
    "edge_index": lambda: EDGE_INDEX,
    "int32": lambda: EDGE_INDEX.int(),
    "uint8": lambda: EDGE_INDEX.to(torch.uint8),
    "array": lambda: EDGE_INDEX.numpy().astype(">u8"),
    "torch coo": DENSE.to_sparse,
    "torch coo, uncoalesced": lambda: torch.sparse_coo_tensor(EDGE_INDEX, torch.ones(6), (6, 6)),
    "torch csr": DENSE.to_sparse_csr,
    "torch csc": DENSE.to_sparse_csc,
    "torch bsr": lambda: DENSE.to_sparse_bsr(2),
    "torch bsc": lambda: DENSE.to_sparse_bsc(3),
    "torch bool": lambda: DENSE.bool().to_sparse_csr(),
    "torch with grad": lambda: DENSE.to_sparse().requires_grad_(),
    **{
        f"scipy {form}": lambda form=form: scipy.sparse.coo_array(DENSE.numpy()).asformat(form)
        for form in ("coo", "csr", "csc", "bsr", "dia", "dok", "lil")
    },
    "scipy matrix": lambda: scipy.sparse.csr_matrix(DENSE.numpy()),
    "networkx": lambda: digraph(nx.DiGraph),
    "networkx multigraph": lambda: digraph(nx.MultiDiGraph),
    "pyg": lambda: Data(edge_index=EDGE_INDEX, num_nodes=6),
    "pyg sized by features": lambda: Data(x=torch.ones(6, 2), edge_index=EDGE_INDEX),
    "pyg from networkx": lambda: from_networkx(digraph(nx.DiGraph)),
    "pyg EdgeIndex": lambda: EdgeIndex(EDGE_INDEX.contiguous(), sparse_size=(6, 6)),
    "pyg with adj_t": lambda: Data(adj_t=DENSE.T.to_sparse_csr(), num_nodes=6),
}


@pytest.mark.parametrize("make", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_graph(make):
    given = make()
    with warnings.catch_warnings(action="error"):
        graph = tc.as_graph(given, num_nodes=6)
    assert (arcs(graph), graph.labels.tolist(), graph.directed) == (ARCS, list(range(6)), True)
    assert arcs(tc.as_graph(given, directed=False)) == both_ways(ARCS)
    assert tc.simulate(
        given, [1, 0, 0, 0, 0, 0], 1, contagions=1, backend="torch"
    ).final.tolist() == [[1, 1, 1, 0, 0, 0]]


def test_edges_given_both_ways_are_undirected():
    graph = tc.as_graph(torch.tensor([[0, 1], [1, 0]]))
    assert (graph.directed, graph.num_edges) == (False, 1)
    assert tc.as_graph(graph) is graph
    assert tc.as_graph(graph, directed=True).num_edges == 2


def test_networkx_keeps_its_labels_and_order():
    labels = ["z", (0, 1), 7, frozenset()]
    graph = tc.as_graph(nx.path_graph(labels))
    assert (graph.labels.tolist(), graph.directed) == (labels, False)
    assert arcs(tc.as_graph(nx.path_graph("ba"), directed=True)) == {("a", "b"), ("b", "a")}


def test_a_frame_is_read_as_a_file_is():
    frame = pd.DataFrame({"target": ["a"], "source": ["b"]})
    assert arcs(tc.as_graph(frame)) == {("a", "b"), ("b", "a")}
    assert arcs(tc.as_graph(frame, directed=True)) == {("b", "a")}


def test_stored_zeros_are_no_edges_and_the_input_is_unchanged():
    matrix = scipy.sparse.csr_array(([0, 1, 1], [1, 2, 0], [0, 2, 2, 3]), shape=(3, 3))
    assert arcs(tc.as_graph(matrix)) == {(0, 2), (2, 0)}
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([0, 1, 1], [1, 2, 0])


def test_a_graph_with_no_edges():
    graph = tc.as_graph(torch.empty(2, 0), num_nodes=3)
    assert (graph.num_nodes, graph.num_edges) == (3, 0)


@pytest.mark.parametrize(
    ("given", "options", "error", "cause"),
    [
        (EDGE_INDEX.T, {}, ValueError, r"\[2, edges\], got \[6, 2\]; transpose"),
        (DENSE, {}, ValueError, "make an adjacency matrix sparse"),
        (EDGE_INDEX.float(), {}, TypeError, "must hold integers"),
        (EDGE_INDEX - 1, {}, ValueError, "index -1"),
        (EDGE_INDEX, {"num_nodes": 4}, ValueError, "index 4, out of range for 4 nodes"),
        (EDGE_INDEX * 10**12, {}, ValueError, "must have from 1 to"),
        (EDGE_INDEX.to("meta"), {}, ValueError, "the device of graph"),
        (EDGE_INDEX, {"num_nodes": 6.0}, TypeError, "num_nodes"),
        (EDGE_INDEX, {"directed": 1}, TypeError, "directed"),
        (torch.empty(2, 0), {}, ValueError, "must have from 1 to"),
        (torch.ones(2, 3).to_sparse(), {}, ValueError, "square"),
        (torch.ones(2, 2).to_sparse(1), {}, ValueError, "two sparse dimensions"),
        (scipy.sparse.eye_array(2, 3), {}, ValueError, "square"),
        (nx.Graph(), {}, ValueError, "must have from 1 to"),
        (nx.path_graph(3), {"num_nodes": 4}, ValueError, "graph has 3 nodes"),
        (Data(num_nodes=3), {}, ValueError, "no edge_index"),
        (Data(edge_index=EDGE_INDEX, num_nodes=2), {}, ValueError, "out of range"),
        (HeteroData(), {}, TypeError, "got HeteroData"),
        ("edges.csv", {}, TypeError, "read_graph reads a file"),
        ([(0, 1)], {}, TypeError, "got list"),
    ],
)
def test_bad_input(given, options, error, cause):
    with pytest.raises(error, match=cause):
        tc.as_graph(given, **options)


def test_labels_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        tc.as_graph(np.array([[0], [1]])).labels[0] = 5
