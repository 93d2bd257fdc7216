import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.tables import bulk
from gpu_twoc.tables import table as tables
from tests.formats.reading import arcs, both_ways, noticed, read, saved
from tests.tiers import examples

NUMBERS = {(1, 2), (2, 3), (3, 1), (10, 3)}
NAMES = {("Ann Lee", "Bob"), ("Bob", "Zoë"), ("Zoë", "Ann Lee"), ("NA", "Zoë")}
PLAIN = "source,target\nAnn Lee,Bob\nBob,Zoë\nZoë,Ann Lee\nNA,Zoë\n"


@pytest.fixture(params=["rows", "bulk"])
def either_reader(request, monkeypatch):
    """Small files too go through pyarrow, where it takes them."""
    monkeypatch.setattr(tables, "_BULK", 0 if request.param == "bulk" else 2**62)


def numbered(row, above="", below=""):
    """NUMBERS, each as `row` formats (tail, head, position)."""
    rows = [row.format(*edge, at) for at, edge in enumerate(sorted(NUMBERS))]
    return above + "\n".join(rows) + "\n" + below


SILENT = {
    "spaces": numbered("{} {}"),
    "snap": numbered("{}\t{}", "# Directed graph: x.txt\n# Nodes: 4\n# FromNodeId\tToNodeId\n"),
    "konect": numbered("{} {} ", "% asym unweighted\n% 4 4 4\n"),
    "networkx": numbered("{} {} {{}}"),
    "aligned": numbered("  {:3} \t {:4}"),
    "tabs and spaces": "1  2\n2\t3\n3\t1\n10\t3\n",
    "doubled tabs": numbered("{}\t\t{}"),
    "commas": numbered("{},{}"),
    "commas and spaces": numbered("{} , {}"),
    "semicolons": numbered("{};{}"),
    "bars": numbered("{}|{}"),
    "quoted": numbered('"{}", "{}"'),
    "crlf": numbered("{},{}").replace("\n", "\r\n"),
    "cr": numbered("{},{}").replace("\n", "\r"),
    "no last line end": numbered("{} {}").strip(),
    "blank and empty rows": numbered("{},{}\n\n ,\n  "),
    "comments between": numbered("{} {}\n# 7 8\n%9 9\n  #1 5"),
    "comments after": numbered("{} {} # a remark"),
    "floats": numbered("{}.0,{}"),
    "savetxt": numbered("{:.18e} {:.18e}"),
    "header": numbered("{},{}", "Source,TARGET\n"),
    "unknown header": numbered("{},{}", "infector,infectee\n"),
    "header with spaces": numbered("{},{}", "From Node,To Node\n"),
    "header of ids": numbered("{},{}", "id,friend_id\n"),
    "reversed columns": numbered("{1},{0}", "target,source\n"),
    "reversed by suffix": numbered("{1},{0}", "gene_to,gene_from\n"),
    "commented header": numbered("{1} {0}", "# target source\n"),
    "joined files": "from,to\n1,2\n2,3\n\ufefffrom,to\n3,1\n10,3\n",
    "title": numbered("{},{}", "Contacts, by week, 2020\n\nsource,target\n"),
    "padded title": numbered("{};{}", "Contacts;\n;\nwho;whom\n"),
    "title with no header": numbered("{} {}", "Contacts in the ward\n"),
    "excel's sep line": numbered("{};{}", "sep=;\n"),
    "markdown fence": numbered("{},{}", "```csv\n", "```\n"),
    "trailing separator": numbered("{},{},", "a,b,\n"),
    "pandas index": numbered("{2},{0},{1}", ",u,v\n"),
    "pandas index, no names": numbered("{2},{0},{1}", ",0,1\n"),
    "pandas index, saved twice": numbered("{2},{2},{0},{1}", ",Unnamed: 0,a,b\n"),
    "R write.csv": numbered('"{2}",{0},{1}', '"","V1","V2"\n'),
}
NOTICED = {
    "weights": (numbered("{},{},0.5"), "values in 2 are not used"),
    "decimal commas": (numbered("{};{};0,5"), "not used"),
    "decimal commas and spaces": (numbered("{} {} 0,5"), "not used"),
    "some weights": ("1 2\n2 3 0.5\n3 1\n10 3\n", "not used"),
    "attributes": (numbered("{} {} {{'weight': 2, 'kind': 'a b'}}"), "not used"),
    "some attributes": ("1 2 {}\n2 3 {'a': 1, 'b': 2}\n3 1 {'a': 1}\n10 3 {}\n", "not used"),
    "some attributes under a header": ("from to\n1 2\n2 3 {'a': 1}\n3 1\n10 3\n", "not used"),
    "gephi": (numbered("{2},{0},{1},Directed", "Id,Source,Target,Type\n"), "'Id', 'Type' are not"),
    "weight first": (numbered("5,{},{}", "weight,who,whom\n"), "columns 'who' and 'whom'"),
    "numbered names": (numbered("7,{1},{0}", "day,user2,user1\n"), "'user1' and 'user2'"),
    "times from and to": (numbered("{},{},5,6", "node1,node2,from,to\n"), "'node1' and 'node2'"),
    "short header": (numbered("{} {} 0.5", "source target\n"), "not used"),
    "R write.table": (numbered('"{2}" {0} {1}', '"from" "to"\n'), "row numbers"),
    "export details": (numbered("{},{}", "Exported by,Ann\nsource,target\n"), "above line 2"),
    "loops and repeats": (numbered("{} {}", below="1 1\n1 2\n1 2\n"), "1 self-loop and 2 repeated"),
}
NAMED = {
    "utf-8": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "excel unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": PLAIN.encode("cp1252"),
    "decomposed accents": PLAIN.replace("ë", "e\u0308", 1),
    "no header": PLAIN.partition("\n")[2],
    "pandas with no names": PLAIN.replace("source,target", "0,1"),
    "numbered header": PLAIN.replace("source,target", "node1,node2"),
    "title": "Who met whom\n" + PLAIN,
    "quoted in spaces": PLAIN.replace("Ann Lee", '"Ann Lee"').replace(",", " "),
    "header over weights": PLAIN.replace("\n", ",1\n").replace("source,target,1", "who,whom,n"),
}


@pytest.mark.parametrize("content", SILENT.values(), ids=SILENT)
def test_forms_of_one_edge_list(tmp_path, either_reader, content):
    graph, notice = read(tmp_path, content, directed=True)
    assert (arcs(graph), graph.labels.tolist(), notice) == (NUMBERS, [1, 2, 3, 10], "")
    assert graph.labels.dtype == np.int64


@pytest.mark.parametrize(("content", "said"), NOTICED.values(), ids=NOTICED)
def test_what_is_not_used_is_said(tmp_path, either_reader, content, said):
    graph, notice = read(tmp_path, content, directed=True)
    assert arcs(graph) == NUMBERS
    assert said in notice


@pytest.mark.parametrize("content", NAMED.values(), ids=NAMED)
def test_forms_of_a_list_of_names(tmp_path, either_reader, content):
    graph, _ = read(tmp_path, content, directed=True)
    assert (arcs(graph), graph.labels.tolist()) == (NAMES, ["Ann Lee", "Bob", "NA", "Zoë"])


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("007 7\n7 10\n", ["007", "7", "10"]),
        ("0x10 16\n16 1\n", ["0x10", "1", "16"]),
        ("-3 0\n0 +3\n", ["+3", "-3", "0"]),
        ("-3 0\n0 2\n", [-3, 0, 2]),
        ("1.1,1.10\n1.10,1.0\n", ["1.0", "1.1", "1.10"]),
        ("1.0,2\nNA,1\n", ["1", "2", "NA"]),
        ("1e+05 2\n100000 3\n", [2, 3, 100_000]),
        ("a,1e5\na,100000\n", ["100000", "1e5", "a"]),
        (f"{2**62 + 1} {2**62}\n5 {2**62}\n", [5, 2**62, 2**62 + 1]),
        (f"{10**19 - 1} {10**19 - 2}\n5 {10**19 - 1}\n", [5, 10**19 - 2, 10**19 - 1]),
        ("#a,#b\n#b,#c\n", ["#a", "#b", "#c"]),
        ("a,b#c\nb#c,%d\n", ["%d", "a", "b#c"]),
        ('"Lee, A","x ""y"""\n"Lee, A","two\n#lines"\n', ["Lee, A", "two\n#lines", 'x "y"']),
        ("Lee, A;Ray, B\nRay, B;Fox, C\n", ["Fox, C", "Lee, A", "Ray, B"]),
        ("n1,n2\nn3,n4\n", ["n1", "n2", "n3", "n4"]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ("a,b\nb,c,1\nc,d,2\n", ["a", "b", "c", "d"]),
        ("0 1 5\n1 2 3\n2 3 7\n3 4 1\n", [0, 1, 2, 3, 4]),
        ("1 2 1\n2 3 1\n1 3 1\n", [1, 2, 3]),
        ("1 2\n3 3\n", [1, 2, 3]),
        ("0 1 0 0 0 0 0 1\n" * 300, [0, 1]),
    ],
)
def test_labels_survive(tmp_path, either_reader, content, labels):
    assert read(tmp_path, content)[0].labels.tolist() == labels


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("1,2\n2,3\nNaN,3\n", "since 'NaN' (line 3) is no whole number"),
        ("a b,c\nc,a\xa0b\n", "look alike"),
        ("é,a\na,b\n".encode("cp1252"), "Windows-1252"),
        ("# Directed graph\n1 2\n", "directed=True"),
        ("0,1\n" + "".join(f"5,{k}\n" for k in range(6, 20)), "an edge unless header=True"),
        ("1 2\n2 1\n", "1 repeated or reversed edge"),
    ],
)
def test_notices(tmp_path, either_reader, content, said):
    assert said in read(tmp_path, content)[1]


def test_a_notice_points_at_the_caller(tmp_path):
    with pytest.warns(UserWarning, match="self-loop") as caught:
        tc.read_graph(saved(tmp_path, "1 1\n1 2\n"))
    assert caught[0].filename == __file__


MATRIX = "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n"
REFUSED = {
    "empty": ("", "it is empty"),
    "blank": ("\ufeff \r\n", "it is empty"),
    "only comments": ("# nothing\n", "no rows"),
    "only a header": ("source,target\n", "no edges"),
    "one field": ("1 2\n2 3\n\n4\n5 6\n", "line 4 has 1 field"),
    "one field first": ("4\n1 2\n2 3\n5 6\n", "line 1 has 1 field"),
    "one field of two words": ("Ann Lee,Bob\nCy Dee\nBob,Ed Fox\n", "line 2 has 1 field"),
    "one column": ("1\n2\n", "line 1 has 1 field"),
    "an empty cell": ("1\t2\t9\n1\t\t5\n2\t3\t9\n", "line 2 has nothing in column 1"),
    "a total": ("from,to,n\n1,2,5\nTotal,,5\n", "line 3 has nothing in column 'to'"),
    "unquoted comma": ("from,to\na,b\nLee, A,b\n", "line 3 has 3 fields"),
    "unquoted space": ("a b\nb c\nAnn Lee b\n", "line 3 has 3 fields"),
    "mostly unquoted spaces": ("Ann Lee b\nb c\nCy Dee b\n", "line 2 has 2 fields"),
    "adjacency list of pairs": ("1 2 3 4\n2 3 4 5\n3 4\n", "line 3 has 2 fields"),
    "adjacency list": ("1 2 3 4\n2 3\n3 4\n", "line 1 has 4 fields"),
    "open quote": ('a,b\nb,"c\nc,d\nd,a\n', "line 2 opens a quote"),
    "sheet error": ("1,2\n#REF!,3\n", r"'#REF!' \(line 2\)"),
    "rounded id": ("1,2\n1.23457E+18,3\n", "loses digits"),
    "thousands": ("1,2\n3,1.000\n", "thousands separator"),
    "mixed encodings": ("é,a\n".encode() + "a,é\n".encode("cp1252"), "line 2 is not UTF-8"),
    "cut utf-16": ("1 2\n".encode("utf-16")[:-1], "truncated"),
    "binary": (b"1 2\n\x01\x00\x00\x00", "line 2 holds a zero byte"),
    "endless line": (b"1 " * 2**20, "longer than the limit"),
    "lfs": ("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 9\n", "Git LFS"),
    "web page": ("\n<!DOCTYPE html>\n<html lang=en>\n<a b>\n", "web page"),
    "server error": ("404: Not Found", "server's error"),
    "json": ('{"nodes": [1, 2]}', "JSON"),
    "graphviz": ("digraph G {\na -> b\n}", "Graphviz"),
    "pickle": (b"\x80\x04K\x01.", "pickle"),
    "a square that may be a matrix": ("0 1 5\n2 0 3\n1 2 0\n", "format='matrix'"),
    "multiline list": ("1 2\n2 {}\n3 {}\n2 0\n", "multiline adjacency list"),
    "bipartite": ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
    "a table of nodes": ("id,weight\n1,2\n", "no two are clearly"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_errors_name_the_file_and_the_cause(tmp_path, either_reader, content, cause):
    with pytest.raises(ValueError, match=f"(?s)data: .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("who,whom\nAnn,Bob\n", {"header": True}, {("Ann", "Bob")}),
        ("Cy,Dee\nAnna,Bob\n", {"header": False}, {("Cy", "Dee"), ("Anna", "Bob")}),
        ("3 3\n1 2\n2 3\n1 3\n", {"header": True}, {(1, 2), (2, 3), (1, 3)}),
        ("3 3 3\n1 2\n2 3\n1 3\n", {"header": True}, {(1, 2), (2, 3), (1, 3)}),
        ("a,b\n#x,a\nb,c\n", {"comments": False}, {("a", "b"), ("#x", "a"), ("b", "c")}),
        ("#x,a\na,b\nb,c\n", {"comments": True}, {("a", "b"), ("b", "c")}),
        ("0,10,3\n1,3,1\n2,1,2\n3,2,3\n", {"source": 1, "target": 2}, NUMBERS),
        (numbered("0.{2}5 {0} {1}"), {"source": 1, "target": 2}, NUMBERS),
        ("0 1 5\n1 0 3\n1 1 0\n", {"source": 0, "target": 1}, {(0, 1), (1, 0)}),
        ("1 2 1 99\n2 3 1\n3 1 1 98\n10 3\n", {"source": 0, "target": 1}, NUMBERS),
        ("a,b,score1,score2\n1,2,3,4\n", {"source": "a", "target": "b"}, {(1, 2)}),
        ("1:2\n2:3\n", {"separator": ":"}, {(1, 2), (2, 3)}),
    ],
)
def test_doubt_names_the_option_that_settles_it(tmp_path, either_reader, content, options, edges):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        read(tmp_path, content)
    assert arcs(read(tmp_path, content, directed=True, **options)[0]) == edges


def test_an_edge_may_equal_a_header_of_numbers(tmp_path, either_reader):
    assert arcs(read(tmp_path, "0,1\n1,2\n0,1\n", header=True, directed=True)[0]) == {
        (1, 2),
        (0, 1),
    }


def test_columns_by_name(tmp_path, either_reader):
    content = "day,Seen By,who\nMon,a,b\nTue,c,b\n"
    graph, _ = read(tmp_path, content, source="who", target="seen by", directed=True)
    assert arcs(graph) == {("b", "a"), ("b", "c")}


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"source": "a"}, ValueError, "together"),
        ({"source": "x", "target": "b"}, ValueError, r"source is 'x'.*\['a', 'b'\]"),
        ({"source": 0, "target": 2}, ValueError, "target is 2.*0 to 1"),
        ({"source": 0, "target": "a"}, ValueError, "both column 'a'"),
        ({"source": -1, "target": 0}, ValueError, "source"),
        ({"header": 0}, TypeError, "header"),
        ({"giant": "yes"}, TypeError, "giant"),
        ({"separator": ", "}, ValueError, "separator"),
        ({"member": "x"}, ValueError, "archive"),
        ({"member": 1}, TypeError, "member"),
    ],
)
def test_bad_options(tmp_path, options, error, cause):
    with pytest.raises(error, match=cause):
        read(tmp_path, "a,b\n1,2\n", **options)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match="there is no file"):
        tc.read_graph(tmp_path / "none.csv")
    with pytest.raises(IsADirectoryError, match="folder"):
        tc.read_graph(tmp_path)
    with pytest.raises(TypeError, match="path must be"):
        tc.read_graph(3)


def test_direction_and_giant(tmp_path):
    graph, _ = read(tmp_path, "7 8\n3 1\n2 1\n", giant=True)
    assert (arcs(graph), graph.directed) == (both_ways([(3, 1), (2, 1)]), False)
    graph, notice = read(tmp_path, "% sym\n1 2\n", directed=True)
    assert arcs(graph) == both_ways([(1, 2)])
    assert "declares its edges undirected" in notice


FRAMES = {
    "integers": pd.DataFrame(sorted(NUMBERS)),
    "floats": pd.DataFrame(sorted(NUMBERS), dtype=float),
    "nullable": pd.DataFrame(sorted(NUMBERS), dtype="Int64"),
    "unsigned": pd.DataFrame(sorted(NUMBERS), dtype="uint64"),
    "categories": pd.DataFrame(sorted(NUMBERS), index=list("wxyz")).astype("category"),
    "named": pd.DataFrame([(0.5, b, a) for a, b in NUMBERS], columns=["w", "Target", "Source"]),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames_and_parquet(tmp_path, frame):
    frame.rename(columns=str).to_parquet(tmp_path / "edges")
    for source in frame, tmp_path / "edges":
        assert arcs(noticed(tc.read_graph, source, directed=True)[0]) == NUMBERS


def test_bad_frames(tmp_path):
    with pytest.raises(ValueError, match=r"row 1 \(from 0\) has nothing in column 'a'"):
        tc.read_graph(pd.DataFrame({"a": [1, None], "b": [2, 3]}))
    with pytest.raises(ValueError, match="adjacency matrix"):
        tc.read_graph(pd.DataFrame(np.loadtxt(io.StringIO(MATRIX))))
    with pytest.raises(ValueError, match="no edges"):
        tc.read_graph(pd.DataFrame({"a": [], "b": []}))
    with pytest.raises(ValueError, match=r"header.* has no effect"):
        tc.read_graph(FRAMES["named"], header=True)
    with pytest.raises(ValueError, match="Parquet data is truncated"):
        read(tmp_path, FRAMES["named"].to_parquet()[:-20])


@pytest.mark.parametrize(
    ("scale", "row"),
    [
        (1, "{}\t{}\r\n"),
        (3, '"{}","{}","x"\n'),
        (10**12, "{} {}\n"),
        (-1, "{:6} {:6}\n# a remark\n"),
    ],
)
def test_a_large_list_goes_through_pyarrow(tmp_path, monkeypatch, scale, row):
    monkeypatch.setattr(tables, "_BULK", 1 << 15)
    monkeypatch.setattr(bulk, "_BLOCK", 1 << 13)
    monkeypatch.setattr(tables.TextTable, "_rows", None)
    edges = (np.random.default_rng(0).integers(1, 3000, (6_000, 2)) * scale).tolist()
    graph, _ = read(tmp_path, "".join(row.format(*edge) for edge in edges), directed=True)
    assert arcs(graph) == {(a, b) for a, b in edges if a != b}


LETTERS = st.text("abZé字 ,;|\t\"'#%=.-01", max_size=6).map(lambda text: f"x{text}y")


@examples(120)
@given(
    labels=st.lists(st.integers(-9, 2**64), min_size=2, unique=True, max_size=8)
    | st.lists(LETTERS, min_size=2, unique=True, max_size=8),
    data=st.data(),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_written_graph_reads_back(
    tmp_path, monkeypatch, labels, data, separator, encoding, line_end, quoting
):
    ends = st.sampled_from(labels)
    edges = data.draw(st.lists(st.tuples(ends, ends), min_size=1, max_size=20))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([("source", "target"), *edges])
    for bulk_from in 0, 2**62:
        monkeypatch.setattr(tables, "_BULK", bulk_from)
        graph, _ = read(tmp_path, text.getvalue().encode(encoding), directed=True)
        assert arcs(graph) == {(a, b) for a, b in edges if a != b}
        assert graph.labels.tolist() == sorted({end for edge in edges for end in edge})


@examples(300)
@given(
    rows=st.lists(
        st.lists(
            st.sampled_from([*"1230ab", "07", "", " 1", "#", "#c", "to", '"a"', '"', '"1']),
            min_size=2,
            max_size=3,
        ),
        min_size=1,
        max_size=5,
    ),
    separator=st.sampled_from(",\t "),
    header=st.sampled_from([[], [["from", "to"]]]),
)
def test_pyarrow_agrees_with_the_plain_reading(tmp_path, monkeypatch, rows, separator, header):
    def result(bulk_from):
        monkeypatch.setattr(tables, "_BULK", bulk_from)
        try:
            graph, _ = read(tmp_path, "\n".join(map(separator.join, header + rows)), directed=True)
        except ValueError as error:
            return str(error)
        return graph.labels.tolist(), arcs(graph)

    assert result(0) == result(2**62)
