"""`python -m gpu_twoc` is the `gpu-twoc` command."""

import sys

from gpu_twoc.cli import main

if __name__ == "__main__":
    sys.exit(main())
