import json
import warnings

import networkx as nx
import pytest

from gpu_twoc.cli import main


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(nx.karate_club_graph(), "karate.csv", delimiter=",", data=False)
    (tmp_path / "figure2.csv").write_text("from,to\nv1,v2\nv1,v3\nv2,v3\nv2,=v4\nx,y\n")
    (tmp_path / "seeds.csv").write_text("node,state\nv1,1\nv2,2\n")


@pytest.fixture
def run(capsys, files):
    """Run a command line beside `files`, and return its status, output and errors.

    Our own warnings are among the errors, where a user reads them.
    """

    def run(line):
        try:
            with warnings.catch_warnings(action="default", category=UserWarning):
                status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def record(run):
    def record(line):
        status, out, err = run(f"{line} --json")
        assert status == 0, err
        return json.loads(out)

    return record
