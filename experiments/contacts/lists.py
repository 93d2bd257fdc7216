"""SocioPatterns' lists of who was face to face in which 20 seconds, and what others found on them.

The hospital's is by Vanhems et al. 2013, the school's by Stehlé et al. 2011 and Gemmetto et al.
2014, and the office's and the conference's by Génois and Barrat 2018.
"""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

import gpu_twoc as tc

STEP = 20
FILES = {
    "hospital": "files/hospital-contacts.dat.gz",
    "school": "contacts/primary-school.tsv.gz",
    "office": "contacts/office.dat.gz",
    "conference": "contacts/conference.dat.gz",
}
# The chance of a contact, the recording's length over the mean infectious period, and the latent
# steps. Then each list's mean infections and their standard error: from Holme's tsir, but for the
# last setting, which is from a plain loop.
SETTINGS = (0.002, 4, 0), (0.01, 2, 0), (0.1, 1, 0), (0.1, 2, 720)
MEANS = {
    "hospital": ((1.651, 0.004), (13.95, 0.04), (37.77, 0.06), (24.83, 0.08)),
    "school": ((1.573, 0.003), (35.38, 0.10), (174.5, 0.6), (27.37, 0.10)),
    "office": ((1.296, 0.006), (8.91, 0.11), (125.3, 0.6), (77.06, 0.25)),
}
# SIR with recovery at rate 1 from the ten highest degrees, by Holme's program `sir`.
SIR = {
    ("wiki", 0.005): (81.8, 1.6),
    ("wiki", 0.1): (3370, 2),
    ("enron", 0.005): (95.2, 1.7),
    ("enron", 0.1): (8791, 15),
}


def path_of(name: str) -> Path:
    return Path(os.environ["GPU_TWOC_DATA"]).parent / FILES[name]


def rows_of(name: str) -> pd.DataFrame:
    """`time`, `u` and `v`."""
    return pd.read_csv(path_of(name), sep=r"\s+", usecols=[0, 1, 2], names=["time", "u", "v"])


def graph_of(rows: pd.DataFrame, **reading: object) -> tc.Graph:
    return tc.as_graph(rows[["u", "v", "time"]], time="time", step=f"{STEP}s", **reading)


def last_step(rows: pd.DataFrame) -> int:
    return int(rows["time"].max() - rows["time"].min()) // STEP + 1
