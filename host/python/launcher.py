#!python
"""The command that pip installs. It starts the real program inside the package, and reads tables for it.

In a manylinux wheel that program finds its libraries by their place beside the package. auditwheel's own
launcher would not find it after `pip install --user` or `--target`.
"""

import os
import sys
from importlib.machinery import PathFinder

if sys.argv[1:] == ["--feed-tables"]:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command gets Ctrl-C too, and ends this process.
    # NumPy would start a thread on each core, which spins for a while.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from hyperpeel._feed import main

    main()
    sys.exit()

package = PathFinder.find_spec("hyperpeel")  # Importing the package would take far longer.
if package is None or package.origin is None:
    sys.exit("hyperpeel: the package that has this command is not on Python's path")
program = os.path.join(os.path.dirname(package.origin), "bin", "hyperpeel")
reader = {"HYPERPEEL_PYTHON": sys.executable, "HYPERPEEL_LAUNCHER": os.path.abspath(__file__)}
os.execve(program, sys.argv, {**os.environ, **reader})
