#!python
"""The command of a manylinux wheel, which starts the real program inside the package.

That program finds the wheel's libraries by their place beside the package. auditwheel's own launcher would
not find it after `pip install --user` or `--target`.
"""

import os
import sys
from importlib.machinery import PathFinder

package = PathFinder.find_spec("hyperpeel")  # Importing the package would take far longer.
if package is None or package.origin is None:
    sys.exit("hyperpeel: the package that has this command is not on Python's path")
os.execv(os.path.join(os.path.dirname(package.origin), "bin", "hyperpeel"), sys.argv)
