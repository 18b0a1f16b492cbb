"""Static filters and static functions, built on a GPU or a CPU and queried anywhere."""

from ._build import Report
from ._builders import FilterBuilder, FunctionBuilder
from ._columns import columns, uuids
from ._core import __version__
from ._device import DeviceFilter, DeviceFunction, get_include, release_device_memory
from ._errors import (
    BudgetError,
    Cancelled,
    ConflictError,
    DeviceError,
    Error,
    FormatError,
    InputError,
    UsageError,
)
from ._options import Options
from ._stages import Job, Plan
from ._structures import Filter, Function, Info, open

__all__ = [
    "BudgetError",
    "Cancelled",
    "ConflictError",
    "DeviceError",
    "DeviceFilter",
    "DeviceFunction",
    "Error",
    "Filter",
    "FilterBuilder",
    "FormatError",
    "Function",
    "FunctionBuilder",
    "Info",
    "InputError",
    "Job",
    "Options",
    "Plan",
    "Report",
    "UsageError",
    "__version__",
    "columns",
    "get_include",
    "open",
    "release_device_memory",
    "uuids",
]

# Pickles and tracebacks name the public place of a class, so that private modules can change.
for _name in __all__:
    if _name != "__version__":
        globals()[_name].__module__ = __name__
