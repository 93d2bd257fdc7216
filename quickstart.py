"""Set up a virtual environment in .venv, then run the main job or the tests in it.

    python3 quickstart.py demo
    python3 quickstart.py test [PYTEST ARGUMENTS]

It needs Python 3.11 or later and a package index, and installs only when something has changed.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

JOBS = {
    "demo": (".", "gpu_twoc block example --threshold 3 --budget 2% --runs 10"),
    "test": (".[dev]", "pytest --numprocesses auto --maxprocesses 8 --dist worksteal"),
}


def run(*arguments: str) -> None:
    status = subprocess.run([str(PYTHON), "-m", *arguments], cwd=ROOT).returncode
    if status:
        sys.exit(status)


def install(requirement: str, *options: str) -> None:
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp = ENVIRONMENT / f"installed{requirement.rstrip('.')}"
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}; this takes a few minutes.", file=sys.stderr)
    # Made again by another Python, it would run the first one with the second one's library.
    if not PYTHON.with_stem("pip").exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    options += "--quiet", "--constraint", "constraints.txt"
    run("pip", "install", *options, "--editable", requirement)
    stamp.write_bytes(wanted)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"gpu-twoc needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    requirement, command = JOBS[sys.argv[1]]
    if sys.argv[1] == "test":
        # pip would make bytecode of every module, and the tests import few of them. So Python makes
        # it as they do, and must keep it, since they start many processes.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        install(requirement, "--no-compile")
        # Idle threads of one test process would spin on another's core.
        os.environ.setdefault("OMP_WAIT_POLICY", "passive")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    else:
        install(requirement)
    run(*command.split(), *sys.argv[2:])


if __name__ == "__main__":
    main()
