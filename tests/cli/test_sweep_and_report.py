import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import gpu_twoc as tc
from gpu_twoc.blocking import mcich
from gpu_twoc.cli import main
from tests.sweeps.grids import KARATE, grid, sweep_file


class Page(HTMLParser):
    """The tags, text and addresses of a page, and the text in its pictures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.addresses, self.drawn = set(), [], [], set()
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(dict(attributes)["src"].split(",")[1]))
            self.tags.update(node.tag.split("}")[1] for node in svg.iter())
            self.drawn.update(node.text for node in svg.findall(".//{*}text"))

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_sweep_prints_the_means(tmp_path, capsys):
    assert main(["sweep", str(sweep_file(tmp_path)), "--out", str(tmp_path / "results")]) == 0
    _, header, *rows = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header == ["graph", "seeding", "threshold", "budget", "none", "random", "mcich"]
    assert [row[2:4] for row in rows] == [["2", "2"], ["2", "20%"], ["3", "2"], ["3", "20%"]]
    states = tc.sample_seeds(KARATE, 4, rng=7)
    plan = tc.block(KARATE, states, 3, 0.2, method="mcich")
    for outcome, shown in (
        (tc.simulate(KARATE, states, 3), rows[3][4]),
        (plan.outcome, rows[3][6]),
    ):
        assert shown == f"{outcome.fraction.mean():.4f}"


def test_a_mistake_ends_with_2_and_a_sentence(tmp_path, capsys):
    file = sweep_file(tmp_path, graphs=["karate.txt", "gone.txt"])
    assert main(["sweep", str(file), "--out", str(tmp_path / "results")]) == 2
    assert f"{file}: entry 2 of graphs: " in capsys.readouterr().err
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no results of a sweep" in capsys.readouterr().err
    assert not (tmp_path / "results").exists()


def test_failed_cells_end_with_1_and_are_listed_in_the_page(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(mcich, "choose", lambda *_: 1 / 0)
    file, results = sweep_file(tmp_path, thresholds=[2], budgets=[0]), tmp_path / "results"
    cell = "graph karate.txt, seeding centola, threshold 2, method mcich, budget 0"
    assert main(["sweep", str(file), "--out", str(results)]) == 1
    assert f"failed: {cell}: ZeroDivisionError" in capsys.readouterr().err
    assert main(["report", str(results), "--out", str(results / "sweep.json")]) == 2
    assert main(["report", str(results), "--out", str(tmp_path / "page.html")]) == 0
    assert cell in Page(tmp_path / "page.html").texts


def test_the_page_is_self_contained_and_labels_stay_text(tmp_path, capsys):
    script, math = '"><script>alert(1)</script>', "$x^$ 網"
    config = grid(
        graphs=[{"graph": KARATE, "label": script}],
        thresholds=[2],
        methods=[{"method": "degree", "shared": True, "label": math}],
    )
    fresh = tc.sweep(config, tmp_path).query("budget == 2")["fresh_fraction"].mean()
    assert capsys.readouterr().err.startswith(f"gpu-twoc: {tmp_path}: 3 of 3 cells to compute")
    assert main(["report", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert printed.out == f"{tmp_path / 'report.html'}\n"
    assert "font" not in printed.err
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags
    assert {script, math} <= page.drawn
    assert {script, math, f"{math}, fresh seeds", f"{fresh:.4f}"} <= set(page.texts)
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
