"""`python -m flows`, which is the `nodalsim` command."""

import os
import sys

# `-m` looks in the working directory first, where a user's own yaml.py would pass for the library.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109 (pathlib could be the user's too)
    working_directory = sys.path.pop(0)
    if os.path.dirname(os.path.dirname(__file__)) == working_directory:  # noqa: PTH120
        sys.path.append(working_directory)  # it holds this very package

from flows.cli import main

main()
