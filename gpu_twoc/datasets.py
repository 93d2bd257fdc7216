"""The networks of Carscadden et al. 2022, Table 4, by name."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from gpu_twoc import checks
from gpu_twoc.example import example_graph
from gpu_twoc.files.graphs import read_graph
from gpu_twoc.graph import Graph


@dataclass(frozen=True)
class Dataset:
    """A public network. `nodes` and `edges` are those of its giant component."""

    nodes: int
    edges: int
    credit: str
    url: str
    member: str | None = None  # the edge list, where the download is an archive


_SNAP = "https://snap.stanford.edu/data"

DATASETS = {
    "jazz": Dataset(
        198,
        2_742,
        "Gleiser and Danon 2003; KONECT",
        "http://konect.cc/files/download.tsv.arenas-jazz.tar.bz2",
        "arenas-jazz/out.arenas-jazz",
    ),
    "fb-politicians": Dataset(
        5_908,
        41_706,
        "Rozemberczki et al. 2019; Network Repository",
        "http://nrvis.com/download/data/soc/fb-pages-politician.zip",
        "fb-pages-politician.edges",
    ),
    "wiki": Dataset(
        7_066,
        100_736,
        "Leskovec, Huttenlocher and Kleinberg 2010; SNAP",
        f"{_SNAP}/wiki-Vote.txt.gz",
    ),
    "astroph": Dataset(
        17_903,
        196_972,
        "Leskovec, Kleinberg and Faloutsos 2007; SNAP",
        f"{_SNAP}/ca-AstroPh.txt.gz",
    ),
    "enron": Dataset(33_696, 180_811, "Klimt and Yang 2004; SNAP", f"{_SNAP}/email-Enron.txt.gz"),
    "epinions": Dataset(
        75_877,
        405_739,
        "Richardson, Agrawal and Domingos 2003; SNAP",
        f"{_SNAP}/soc-Epinions1.txt.gz",
    ),
    "slashdot": Dataset(
        77_360,
        469_180,
        "Leskovec, Lang, Dasgupta and Mahoney 2009; SNAP",
        f"{_SNAP}/soc-Slashdot0811.txt.gz",
    ),
}
NAMES = ("example", *DATASETS)


def load_dataset(name: str) -> Graph:
    """The giant component of one of the paper's networks, or the built-in `"example"`."""
    if checks.choice("name", name, NAMES) == "example":
        return example_graph()
    return read_graph(Path(os.environ.get("GPU_TWOC_DATA", ""), f"{name}.txt.gz"), giant=True)


def open_graph(
    source: str | os.PathLike[str],
    *,
    folder: Path | None = None,
    giant: bool = False,
    directed: bool = False,
) -> Graph:
    """The data set that `source` names, or else the file, whose path is relative to `folder`."""
    if not (isinstance(source, str) and source in NAMES):
        return read_graph(Path(folder or "", source), giant=giant, directed=directed)
    if directed:
        raise ValueError(f"the data set {source} is undirected; directed applies to files")
    return load_dataset(source)
