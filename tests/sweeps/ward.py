"""A made-up ward, with times and roles."""

import numpy as np

ROLES = {f"p{i}": role for i, role in enumerate(["NUR"] * 3 + ["MED"] * 2 + ["PAT"] * 5)}
MARKUP = "<b>$x^$"


def write_ward(folder, shuffled=False):
    """`ward.csv` has contacts over four days, on the minute; `people.csv` has the roles."""
    random = np.random.default_rng(0)
    minutes = np.r_[0, 1, random.integers(4 * 1440, size=148)]
    pairs = [random.choice(10, 2, replace=False, p=np.arange(12, 2, -1) / 75) for _ in minutes]
    rows = [f"{60 * t},p{u},p{v}\n" for t, (u, v) in zip(minutes, pairs, strict=True)]
    (folder / "ward.csv").write_text(
        "time,source,target\n" + "".join(rows[:: -1 if shuffled else 1])
    )
    people = "".join(f"{name},{role},{MARKUP}\n" for name, role in ROLES.items())
    (folder / "people.csv").write_text(f"id,role,remark\n{people}")
