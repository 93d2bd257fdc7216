"""Attributes, surveys, codes for nobody, and the doubts about a table's meaning."""

import ast
import csv
import io
import json
import pickle
import random
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.cli import main
from tests.formats.reading import arcs, both_ways, read, saved, written
from tests.formats.test_kinds import workbook
from tests.formats.writers import lines
from tests.tables.test_streams import zipped
from tests.tiers import examples

ADVICE = re.compile(r"(?:pass|as in) ((?:\w+=(?:\[.*?\]|'.*?'|[-\w]+)(?:, )?)+) \(--")


def warned(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return tc.read_graph(path, **options), [str(one.message) for one in caught]


def as_advised(path, **options):
    """The graph that the advice of the error, or of the first warning, leads to."""
    try:
        text = warned(path, **options)[1][0]
    except ValueError as error:
        text = str(error)
    assert "dropped" not in text  # so it is not the routine notice
    assert ADVICE.search(text), text
    call = ast.parse(f"f({ADVICE.search(text)[1]})", mode="eval").body
    advised = {one.arg: ast.literal_eval(one.value) for one in call.keywords}
    graph, said = warned(path, **options, **advised)
    assert not any("if so" in one or "every pair" in one for one in said)
    return graph


def resaved(data):
    """The same table in other encodings, separators and letter cases."""
    rows = list(csv.reader(io.StringIO(data.decode())))
    for separator, encoding, case in (";", "utf-16", str.upper), ("\t", "utf-8-sig", str.title):
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows([map(case, rows[0]), *rows[1:]])
        yield text.getvalue().encode(encoding)


SAMPLES = {  # whether it asks, and the nodes and edges
    "people/r-na-partner.csv": (True, 5, 2),
    "people/survey-zero.csv": (True, 6, 8),
    "people/blank-partner.csv": (False, 4, 2),
    "people/survey-full.csv": (False, 7, 14),
    "people/survey-attribute.csv": (False, 6, 8),
    "people/spells.csv": (False, 5, 5),
    "people/household-member.csv": (True, 5, 4),
    "kilifi-households.zip/scc2034_kilifi_all_contacts_within_households.csv": (True, 75, 515),
    "people/dyads-two-ties.csv": (True, 4, 2),
    "classroom-dyads.csv": (True, 16, 42),
    "people/two-mode-ids.csv": (True, 5, 4),
    "people/named.gexf": (False, 3, 2),
    "people/named.cyjs": (False, 3, 2),
    "people/netzschleuder.csv.zip": (False, 4, 2),
    "people/nodexl.xlsx": (False, 4, 3),
    "people/size-in-comment.mtx": (False, 5, 3),
    "people/hash-label.dl": (False, 3, 2),
    "people/kumu.json": (False, 3, 2),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_samples(networks, tmp_path, name):
    paths, (asks, *size) = [networks.parent / "files" / name], SAMPLES[name]
    if name.endswith(".csv") and paths[0].exists():
        paths += [saved(tmp_path, one, str(len(one))) for one in resaved(paths[0].read_bytes())]
    for path in paths:
        graph = as_advised(path) if asks else warned(path)[0]
        assert [graph.num_nodes, graph.num_edges] == size


def test_the_people_of_published_lists(networks):
    path = networks.parent / "files/hospital-contacts.dat.gz"
    roles = tc.read_graph(path, time=True).attributes["group"].value_counts().to_dict()
    assert roles == {"PAT": 29, "NUR": 27, "MED": 11, "ADM": 8}  # Vanhems et al. 2013
    people = networks.parent / "contacts/primary-school-people.txt"
    school = tc.read_graph(people.with_name("primary-school.tsv.gz"), time=True, nodes=people)
    assert school.attributes["group"].equals(school.attributes["column_1"])
    assert "table of nodes" in warned(people)[1][0]


PATH = {(1, 2), (2, 3)}
DRAW = random.Random(0)
MET = [(DRAW.randrange(1000), *DRAW.sample(range(1000), 2)) for _ in range(4000)]
ASKED = {
    "NA among numbers": ("a,b\n1,2\n2,3\n4,NA\n", PATH),
    "999": ("ego,alter\n1,2\n2,3\n3,999\n4,999\n", PATH),
    "-9": ("1 2\n2 3\n4 -9\n", PATH),
    "0 in lists": ("1: 2 0\n2: 3 0\n3: 0 0\n", PATH),
    "a blank first": ("from,to\n1,2\n2,3\n,4\n", PATH),
    "yes and no": ("i,j,knows\n1,1,NA\n1,2,yes\n1,3,no\n2,3,Yes\n", PATH),
    "two kinds of nomination": (
        "id,friend1,friend2,advice1,advice2\n1,2,,3,\n2,3,,,\n3,,,1,2\n",
        PATH,
    ),
    "nominations by another name": (
        "id,pick1,pick2\n1,2,3\n2,3,1\n3,1,2\n4,1,2\n",
        both_ways(PATH | {(1, 3)}) | {(4, 1), (4, 2)},
    ),
    "between households": (
        "hh_ego,ego,hh_alter,alter\nA,1,B,1\nA,2,B,1\n",
        {("A_1", "B_1"), ("A_2", "B_1")},
    ),
    "first and last names": (
        "Ann Lee Bob Ray\nBob Ray Cy Orr\nCy Orr Ann Fox\n",
        {("Ann_Lee", "Bob_Ray"), ("Bob_Ray", "Cy_Orr"), ("Cy_Orr", "Ann_Fox")},
    ),
    "konect's two modes": ("% bip\n1 1\n2 1\n", {(f"source_{n}", "target_1") for n in (1, 2)}),
    "a start and an end first": ("start,end,p,q\n5,7,1,2\n6,7,2,3\n", PATH),
    "steps first": (
        lines([(0, 17, 4), (0, 9, 21), (1, 4, 12), (1, 30, 9), (2, 21, 5), (2, 8, 17), (3, 6, 25)]),
        {(17, 4), (9, 21), (4, 12), (30, 9), (21, 5), (8, 17), (6, 25)},
    ),
    "two Unix times first": ("1385982040 1 2\n1385982020 2 3\n", PATH),
    "unsorted times that are numbered like the people": (lines(MET), {row[1:] for row in MET}),
}


@pytest.mark.parametrize(("content", "edges"), ASKED.values(), ids=ASKED)
def test_advice_leads_to_the_right_graph(tmp_path, content, edges):
    assert arcs(as_advised(saved(tmp_path, content), directed=True)) == edges


QUIET = {
    "NA names someone": ("from,to\nNA,EU\nEU,AS\nAF,NA\n", {}),
    "NA is said to be a label": ("from,to\nEU,NA\nAS,NA\n", {"missing": []}),
    "0 is the root": ("1 0\n2 0\n3 1\n", {}),
    "99 is one of many": (lines([(98, 99), (97, 99), (97, 98), (96, 97)]), {}),
    "one kind of node": ("infector,infectee\n1,2\n2,3\n", {}),
    "a blank is said to be nobody": ("from,to\na,b\nc,\nd\n", {"missing": ""}),
}


@pytest.mark.parametrize(("content", "options"), QUIET.values(), ids=QUIET)
def test_no_false_alarm(tmp_path, content, options):
    assert read(tmp_path, content, **options)[1] == ""


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("1 1\n2 2\n3 3\n", "3 of its 3 edges join a node to itself, and no edge is left"),
        ("from,to\n1,1\n2,2\n1,2\n", "2 of its 3 edges join a node to itself; check"),
        ("*Vertices 2\n*Edges\n", "the graph has no edges"),
        ("from,to\na,b\nc,\n", "line 3 has nothing in column 'to', which is taken for nobody"),
        ("id,town,job,sex\n1,Ely,vet,F\n2,Rye,cook,M\n3,Ely,cook,F\n", "may be a table of nodes"),
        ("from,to\n(id),(id)\n1,2\n2,3\n", "line 2 may hold units"),
        ("from,to,length\nname,name,min\nAnn,Bob,3\nBob,Cy,5\n", "line 2 may hold units"),
        ("id,friend1,friend2\nYou,Best friend,Next\n1,2,3\n2,1,\n3,1,2\n", "line 2 may hold units"),
    ],
)
def test_nonsense_has_a_warning_of_its_own(tmp_path, content, said):
    first = warned(saved(tmp_path, content))[1][0]
    assert (said in first, "dropped" in first) == (True, False)


KINDS = {
    "cytoscape's table": '"SUID","interaction","name","selected"\n"70","pp","1 (pp) 2","false"\n'
    '"71","pp","2 (interacts with) 3","false"\n',
    "cytoscape's flat elements": json.dumps(
        {
            "elements": [
                {"data": one}
                for one in [
                    *({"id": n} for n in "123"),
                    *({"source": str(u), "target": str(v)} for u, v in PATH),
                ]
            ]
        }
    ),
    "pajek with a title": "Who met whom\n*Vertices 3\n*Arcs\n1 2\n2 3\n",
    "a size in a comment": "%%MatrixMarket matrix coordinate real general\n% 2 3 3\n1 2 1\n2 3 1\n",
    "rows that stop early": "id,friend1,friend2,friend3\n1,2\n2,3\n3\n",
    "a survey with flags": "id,a,b,c,friend1,friend2\n1,0,1,0,2,\n2,1,1,0,3,\n3,0,0,1,,\n",
    "two friends and a value": "friend1,friend2,years\n1,2,3\n2,3,1\n",
    "partners in waves": "wave,partner1,partner2\n1,1,2\n1,2,3\n",
    "flags in a series": "i,j,friend1,friend2,friend3\n1,2,0,1,1\n2,3,1,1,0\n",
    "numbered questions": "Name,Class,Q5_1,Q5_2,Q5_3\n1,A,2,,\n2,A,3,,\n3,B,,,\n",
    "the person last": "friend2,friend1,id\n,2,1\n,3,2\n,,3\n",
    "an edge's id": "id,node1,node2\n1,1,2\n2,2,3\n",
    "a couple's id": "couple_id,partner1,partner2\n1,1,2\n2,2,3\n",
}


@pytest.mark.parametrize("content", KINDS.values(), ids=KINDS)
def test_kinds(tmp_path, content):
    assert arcs(read(tmp_path, content, directed=True)[0]) == PATH


@pytest.mark.parametrize(
    "content",
    [
        "from,to\nAnn,1\n1,2\n2,3\n",
        "from,to,length\nAnn,Bob,long\nBob,Cy,3\nCy,Dee,5\n",
        "from,to,length\nAnn,Al,NA\nBob,Cy,3\nCy,Dee,5\n",
        lines([(u, v, t) for t, u, v in MET] + [(5, 5, 1), (6, 6, 1)]),
    ],
    ids=["a name among numbers", "a word for a weight", "no weight", "weights like the ids"],
)
def test_odd_edges_are_taken_neither_for_units_nor_for_times(tmp_path, content):
    assert len(warned(saved(tmp_path, content))[1]) == 1  # the routine notice


def test_nobody_within_a_label_is_doubted(tmp_path):
    graph = as_advised(saved(tmp_path, "person,event\n1,1\n2,NA\n"), bipartite=True)
    assert graph.labels.tolist() == ["event_1", "person_1", "person_2"]


def test_twins_by_a_full_stop(tmp_path):
    assert "differ only by a full stop" in read(tmp_path, "from,to\nAl,Bo Jr.\nBo Jr,Al\n")[1]


def about(graph):
    """The attributes by label, without gaps."""
    rows = graph.attributes.to_dict("index").items()
    return {node: {k: v for k, v in row.items() if not pd.isna(v)} for node, row in rows}


WORD = st.text("abZé ,;'=", max_size=4).map(lambda text: f"x{text}y")
TRAITS = st.fixed_dictionaries(
    {}, optional={"role": WORD, "age": st.integers(0, 99), "risk": st.sampled_from([0.25, 1.5])}
)
PEOPLE = st.sampled_from([st.integers(1, 60), WORD]).flatmap(
    lambda labels: st.dictionaries(labels, TRAITS, min_size=2, max_size=7)
)
STYLE = st.tuples(
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([str.lower, str.upper, str.title]),
)


def table(style, header, rows):
    separator, encoding, case = style
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([map(case, header), *rows])
    return text.getvalue().encode(encoding)


def in_case(people, case):
    return {node: {case(k): v for k, v in own.items()} for node, own in people.items()}


@examples(40)
@given(PEOPLE, STYLE, st.integers(2, 4), st.sampled_from(["", "NA", 0, -9]), st.data())
def test_a_written_survey_reads_back(tmp_path, people, style, slots, nobody, data):
    named = {
        one: data.draw(
            st.lists(st.sampled_from([p for p in people if p != one]), min_size=1, max_size=slots)
        )
        for one in people
    }
    header = ["id", "role", *(f"friend_{at + 1}" for at in range(slots)), "age", "risk"]
    rows = [
        [
            one,
            own.get("role"),
            *(named[one] + [nobody] * slots)[:slots],
            own.get("age"),
            own.get("risk"),
        ]
        for one, own in people.items()
    ]
    graph, _ = read(tmp_path, table(style, header, rows), directed=True, missing=nobody)
    assert arcs(graph) == {(one, other) for one in people for other in named[one]}
    assert about(graph) == in_case(people, style[2])


def by_tables(folder, network, style):
    columns = ["age", "id", "role", "risk"]
    rows = [[({"id": n} | own).get(c) for c in columns] for n, own in network.nodes.items()]
    nodes, edges = table(style, columns, rows), table(style, ["from", "to"], network.edges)
    yield read(folder, edges, nodes=saved(folder, nodes, "people"))[0], style[2]
    yield read(folder, zipped({"x [Nodes].csv": nodes, "x [Edges].csv": edges}))[0], style[2]
    yield read(folder, edges, nodes=tc.as_graph(network).attributes)[0], str
    for write in nx.write_graphml, nx.write_gexf, nx.write_gml:
        yield read(folder, written(write, network))[0], str
    yield read(folder, json.dumps(nx.cytoscape_data(network)).replace('"value"', '"id"'))[0], str
    yield pickle.loads(pickle.dumps(tc.as_graph(network, directed=True))), str


@examples(12)
@given(PEOPLE, STYLE)
def test_written_attributes_read_back(tmp_path, people, style):
    network = nx.path_graph(list(people)[: max(2, len(people) - 1)])
    network.add_nodes_from(people.items())
    for graph, case in by_tables(tmp_path, network, style):
        assert (about(graph), arcs(graph)) == (in_case(people, case), both_ways(network.edges))


ROLES = {1: {"role": "a"}, 2: {"role": "b"}, 3: {"role": "a"}}
SOURCES = {
    "beside each end": "i,j,role_i,role_j\n1,2,a,b\n2,3,b,a\n",
    "by the ends' names": "Source role,source,Target role,target\na,1,b,2\nb,2,a,3\n",
    "a partition": "*Vertices 3\n*Edges\n1 2\n*Partition role.clu\n*Vertices 3\na\nb\na\n",
    "a workbook": workbook(
        Vertices=[("Vertex", "role"), (1, "a"), (2, "b"), (3, "a")], Edges=[("from", "to"), (1, 2)]
    ),
}


@pytest.mark.parametrize("content", SOURCES.values(), ids=SOURCES)
def test_sources_of_attributes(tmp_path, content):
    assert about(read(tmp_path, content)[0]) == ROLES


def test_columns_that_vary_for_a_node_are_no_attributes(tmp_path):
    graph, notice = read(tmp_path, "i,j,room_i,room_j\n1,2,a,a\n2,3,b,b\n")
    assert (graph.attributes.shape, "'room_i', 'room_j' are not used" in notice) == ((3, 0), True)


def test_attributes_of_igraph():
    graph = pytest.importorskip("igraph").Graph([(0, 1)], vertex_attrs={"age": [3, 4]})
    graph.vs["name"] = ["a", "b"]
    assert about(tc.as_graph(graph)) == {"a": {"age": 3}, "b": {"age": 4}}


PEOPLE_FILE = "id,name,role\n1,Cy,a\n2,Bob,b\n3,Ann,a\n7,Dee,c\n"


def test_nodes_with_names_and_giant(tmp_path):
    people = saved(tmp_path, PEOPLE_FILE, "people.csv")
    graph, notice = read(tmp_path, "1 2\n2 3\n", nodes=people, names="Name", giant=True)
    assert (arcs(graph), notice) == (both_ways([("Cy", "Bob"), ("Bob", "Ann")]), "")
    assert graph.attributes.to_dict("list") == {"role": ["a", "b", "a"], "id": [3, 2, 1]}
    graph, notice = read(tmp_path, "1 2\n2 5\n", nodes=people)
    assert (graph.labels.tolist(), "lacks 1 node" in notice) == ([1, 2, 3, 5, 7], True)
    with pytest.raises(ValueError, match=r"name of the node 2.*names='name'"):
        graph.index("Bob")


def test_a_guessed_code_page_is_said_of_attributes_too(tmp_path):
    people = saved(tmp_path, "id,name\n1,Zoë\n2,Bob\n".encode("cp1252"), "people")
    assert "Windows-1252" in read(tmp_path, "1 2\n", nodes=people, names="name")[1]
    assert "Windows-1252" in read(tmp_path, "i,j,role_i,role_j\n1,2,é,a\n".encode("cp1252"))[1]


def test_a_sheet_of_names_with_commas(tmp_path):
    people = saved(tmp_path, workbook(all=[["Lee, A"], ["Ray, B"], ["Fox, C"]]), "people")
    graph, _ = read(tmp_path, "from;to\nLee, A;Ray, B\n", nodes=people)
    assert graph.labels.tolist() == ["Fox, C", "Lee, A", "Ray, B"]


@pytest.mark.parametrize("first", [0, 5])
def test_a_frame_of_nodes_may_have_them_in_its_index(tmp_path, first):
    people = pd.DataFrame({"size": [1, 9]}, index=[first, first + 1])
    graph, _ = read(tmp_path, f"{first} {first + 1}\n", nodes=people)
    assert about(graph) == {first: {"size": 1}, first + 1: {"size": 9}}


def test_unused_names_are_said(tmp_path):
    content = written(nx.write_gexf, nx.Graph({1: [2]})).replace(b'label="1"', b'label="Ann"')
    assert "without names='label'" in read(tmp_path, content)[1]
    assert read(tmp_path, content, names=False)[1] == ""
    assert read(tmp_path, content, names="label")[0].labels.tolist() == ["2", "Ann"]


@pytest.mark.parametrize(
    ("content", "people", "options", "cause"),
    [
        ("1 2\n", PEOPLE_FILE, {"names": "role"}, "nodes 1 and 3 are both 'a'"),
        ("1 2\n", PEOPLE_FILE, {"names": "nick"}, "only the attributes 'name', 'role'"),
        ("1 9\n", PEOPLE_FILE, {"names": "name"}, "the node 9 has none"),
        ("8 9\n", PEOPLE_FILE, {}, "people.*none of its columns holds the graph's labels"),
        ("1 2\n", "id,role\n1,a\n2,b\n1,c\n", {}, "line 2 and line 4 give the node 1 different"),
        ("1 2\n", "id,role\n1,a\n,b\n", {}, "line 3 has nothing in column 'id'"),
        ("id,friend1,friend2\n1,2,3\n2,1,3\nTotal,3,6\n", None, {}, "line 4 has 'Total'"),
        ("1 2\n", "id,age\n1,30\n2,40\nTotal,70\n", {}, "line 4 has 'Total'"),
        ("id,sex,age\n1,F,30\n2,M,41\n", None, {}, "it is a table of nodes"),
        ("(0, 0) (1, 0) {}\n(0, 0) (0, 1) {}\n", None, {}, "tuples.*tabs"),
        ("Ann Lee Bob Ray {}\nBob Ray Cy Orr {}\n", None, {}, "labels with spaces.*tabs"),
        ("a,b,c\n1,2,3\n", None, {"source": ["a", "b"], "target": "c"}, "needs as many"),
        ("*Vertices 2\n*Edges\n1 2\n", None, {"missing": 0}, "missing=.* no effect on Pajek"),
    ],
)
def test_errors_name_the_cause(tmp_path, content, people, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content, nodes=people and saved(tmp_path, people, "people"), **options)


def test_rows_with_one_end_need_no_time_or_weight(tmp_path):
    content = "from,to,time,weight\n1,2,20,2\n4,NA,NA,NA\n2,3,60,1\n"
    graph, notice = read(tmp_path, content, missing="NA", time=True, weight=True)
    assert (graph.labels.tolist(), arcs(graph), notice) == ([1, 2, 3, 4], both_ways(PATH), "")
    frame = pd.read_csv(io.StringIO(content))
    assert arcs(tc.read_graph(frame, missing="NA", time=True, weight=True)) == both_ways(PATH)


def test_dense_matrices():
    network = nx.DiGraph([("b", "a"), ("a", "c"), ("c", "a")])
    frame = nx.to_pandas_adjacency(network)
    assert arcs(tc.as_graph(frame[["c", "b", "a"]])) == set(network.edges)
    assert arcs(tc.as_graph(frame.to_numpy(int))) == {(0, 1), (1, 2), (2, 1)}
    assert arcs(tc.as_graph(np.array([[0, 1], [1, 2]]))) == {(0, 1), (1, 2)}  # an edge_index
    with pytest.raises(ValueError, match=r"NaN at \['b', 'c'\]"):
        tc.as_graph(frame.replace(0, np.nan))


def test_info_lists_attributes(tmp_path, capsys):
    people = saved(tmp_path, PEOPLE_FILE, "people.csv")
    survey = saved(tmp_path, "who,x,y\n1,2,0\n2,3,0\n")
    flags = ["--source", "who", "--target", "x,y", "--missing", "0", "--nodes", str(people)]
    assert main(["info", str(survey), *flags, "--names", "name"]) == 0
    assert "'role': 'a' (2), 'b' (1), 'c' (1)" in capsys.readouterr().out


def test_the_error_for_unused_weights_of_pyg_names_a_call_that_works():
    torch, pyg = pytest.importorskip("torch"), pytest.importorskip("torch_geometric.data")
    data = pyg.Data(edge_index=torch.tensor([[0, 1], [1, 2]]), num_nodes=3)
    data.edge_weight = torch.tensor([1.0, 0.5])
    model = {"threshold": 1, "contagions": 1, "transmission": "weight", "rng": 0}
    advice = r"as_graph\(data, weight=True\)"
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=advice):
        tc.simulate(data, {0}, **model)
    assert tc.simulate(tc.as_graph(data, weight=True), {0}, **model).final[0, 1] == 1
