"""Every format: what others write reads back, however it is saved, and damage is an error."""

import cProfile
import gzip
import multiprocessing
import random
import sys
import tracemalloc
from contextlib import suppress

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_twoc as tc
from gpu_twoc.formats.readers import FORMATS
from tests.formats.bombs import bombs
from tests.formats.reading import arcs, read, saved, weighed
from tests.formats.writers import WRITERS, content_of, random_network
from tests.tiers import examples

writers = pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)


def check(folder, writer, network, content, **options):
    directed, label = network.is_directed(), writer.label
    expected = {(label(u), label(v)): w for u, v, w in network.to_directed().edges(data="weight")}
    graph, _ = read(folder, content, directed=directed, weight=writer.weighted, **options)
    assert weighed(graph) == expected if writer.weighted else arcs(graph) == set(expected)
    kept = [node for node in network if writer.isolated or network.degree[node]]
    assert graph.labels.tolist() == sorted(map(label, kept))


def test_every_format_has_a_writer():
    assert {writer.format for writer in WRITERS.values()} == set(FORMATS)


@writers
@examples(5)
@given(seed=st.integers(0, 2**32), nodes=st.integers(7, 24), directed=st.booleans())
def test_a_written_graph_reads_back(tmp_path, writer, seed, nodes, directed):
    network = random_network(seed, nodes, directed and writer.directed)
    check(tmp_path, writer, network, content_of(writer, network))


@pytest.mark.parametrize("name", [name for name in WRITERS if "workbook" not in name])
def test_a_graph_longer_than_the_rows_that_are_sampled(tmp_path, name):
    network = random_network(1, 210)
    check(tmp_path, WRITERS[name], network, content_of(WRITERS[name], network))


@writers
def test_a_named_format_and_other_encodings_line_ends_and_separators(tmp_path, writer):
    network = random_network(0, 9)
    content = content_of(writer, network)
    check(tmp_path, writer, network, content, format=writer.format)
    variants = [gzip.compress(content)]
    if writer.text:
        text = content.decode()
        variants += [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")]
        variants += [text.replace("\n", end) for end in ("\r\n", "\r")] + [text + "\n\n"]
    if writer.separator:
        variants += [
            text.replace(writer.separator, other)
            for other in (",", ";", "\t", "   ")[
                writer.separator == "," : 3 + (writer.separator == " ")
            ]
        ]
    for variant in variants:
        check(tmp_path, writer, network, variant)


PIECES = [
    b"",
    b"\n",
    b" ",
    b"\t",
    b",",
    b'"',
    b"-1",
    b"0",
    b"1e999",
    b"9" * 25,
    b"*",
    b":",
    b"!",
    b"x",
    b"\xff",
    b"\0",
    b"[",
    b"{}",
    b"null",
    b"NA",
    "²".encode(),
]


def damaged(content, draw):
    content = bytearray(content)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(min(len(content), draw.choice([60, 300, 10**6])) + 1)
        other = draw.randrange(len(content) + 1)
        match draw.randrange(5):
            case 0:
                del content[other:]
            case 1:
                content[at:at] = content[other : other + draw.randint(1, 40)]
            case 2:
                content[at : at + 1] = draw.randbytes(1)
            case _:
                content[at : at + draw.choice([0, 1, 2, 9])] = draw.choice(PIECES)
    return bytes(content)


@writers
def test_damage_ends_in_a_graph_or_a_value_error(tmp_path, writer):
    content, draw = content_of(writer, random_network(2, 7)), random.Random(0)
    for _ in range(40):
        options = {
            "weight": draw.choice([None, True]),
            "format": draw.choice([None, writer.format]),
        }
        with suppress(ValueError):
            graph, _ = read(tmp_path, damaged(content, draw), **options)
            assert all(tail != head for tail, head in arcs(graph))


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, writer in WRITERS.items()
        if name.startswith(("dl in", "dl lower", "dl counted", "counts", "savetxt", "to_csv"))
        or writer.format in ("metis", "json", "mat", "mtx")
        or "workbook" in name
    ],
)
def test_a_file_that_declares_its_size_is_refused_when_cut(tmp_path, name):
    content = content_of(WRITERS[name], random_network(3, 20))
    kept = len(content) * 3 // 4
    for end in {kept, content.rfind(b"\n", 0, kept) + 1 if b"\n" in content[200:kept] else kept}:
        with pytest.raises(ValueError, match=r"truncated|line \d+ has"):
            read(tmp_path, content[:end])


@pytest.mark.parametrize(
    "name", ["pajek project", "json links", "metis", "sif", "adjlist", "dl", "dl lists", "to_csv"]
)
def test_work_and_memory_grow_with_the_file(tmp_path, name):
    def cost_of_a_byte(nodes):
        content, profile = content_of(WRITERS[name], random_network(4, nodes)), cProfile.Profile()
        tracemalloc.start()
        try:
            profile.runcall(read, tmp_path, content)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        return sum(one.callcount for one in profile.getstats()) / len(content), peak / len(content)

    size = 40 if name in ("dl", "to_csv") else 250
    _, small, large = map(cost_of_a_byte, (7, size, 4 * size))  # the first imports
    assert all(more < 1.5 * less for less, more in zip(small, large, strict=True))


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_refusals_under_a_memory_cap(tmp_path):
    def refuse_all():
        import resource

        cap = psutil.Process().memory_info().vms + (256 << 20)
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for content, cause in files:
            with pytest.raises(ValueError, match=cause):
                tc.read_graph(saved(tmp_path, content))

    files = list(bombs())
    read(tmp_path, "1 2\n")  # so that what reading imports is not held against the cap
    child = multiprocessing.get_context("fork").Process(target=refuse_all)
    child.start()
    child.join()
    assert (child.exitcode, len(files) > 10) == (0, True)
