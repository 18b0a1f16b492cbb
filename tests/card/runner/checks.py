"""The steps that look for wrong results. Each returns a line for the table, and notes its problems."""

import filecmp
import gzip
import json
import re
import sys
from contextlib import suppress
from itertools import product
from typing import Any

from .step import Output, Step, Unavailable

LIBRARIES = ["torch", "cupy", "jax", "numba"]
METHODS = {"stack": "solver=stack", "rounds": "solver=rounds", "blocks": "layout=blocks"}
"""The ways to build on a GPU, and the option that asks for each."""
TOUR = "--gtest_filter=Tour.*"


def _json_in(output: Output) -> Any:
    return next((json.loads(line) for line in output.text.splitlines() if line.startswith("{")), {})


def card(step: Step) -> str:
    """the card, its driver, and `hyperpeel devices --check`"""
    with suppress(Unavailable):
        step.run(step.tool("nvidia-smi"))
    check = ["devices", "--check", "--json", "--most-keys", step.sizes.device_check]
    step.data = _json_in(step.run(step.command, *check)) or _json_in(
        step.run(step.command, "devices", "--json")
    )
    if not step.data.get("checked"):
        failed = [f"{each['name']}: {each['cause']}" for each in step.data.get("checks", []) if each["cause"]]
        step.problems += failed or [step.data.get("reason") or "the check did not end"]
        return ""
    found = step.data["cuda"][0]
    return f"{found['name']}, driver {found['driver']}: {len(step.data['checks'])} comparisons"


def words(step: Step) -> str:
    """the word list as a filter and as a function, by each method, against the CPU's bytes"""
    lines = gzip.decompress((step.bundle / "words.gz").read_bytes()).splitlines(keepends=True)[
        : step.sizes.words
    ]
    (step.scratch / "words").write_bytes(b"".join(lines))
    for kind, (method, option) in product(["filter", "function"], METHODS.items()):
        name = f"{kind}-{method}"
        files = {backend: step.scratch / f"{name}-{backend}.hpl" for backend in ["cuda", "cpu"]}
        for backend, file in files.items():
            build = ["build", kind, "words", f"--{option}", "--backend", backend, "-o", file, "--json"]
            step.data[file.stem] = _json_in(step.expect(name, step.command, *build))
        if not all(file.exists() for file in files.values()):
            continue
        if step.data[files["cuda"].stem]["backend"] != "cuda":
            step.problems.append(f"{name}: the GPU was not used")
        if not filecmp.cmp(files["cuda"], files["cpu"], shallow=False):
            step.problems.append(f"{name}: the files differ")
        step.expect(name, step.command, "verify", files["cuda"], "words")
    return f"{len(lines):,} words: filter and function have the CPU's bytes, by each method"


def tests(step: Step) -> str:
    """every CUDA test that does not need the interpreter"""
    program = step.program("gpu-tests")
    listing = step.expect("listing", program, "--gtest_list_tests", f"--gtest_filter={step.sizes.tests}")
    left = [
        suite + name
        for suite, names in re.findall(r"^(\w+\.)\n((?:  .*\n)+)", listing.text, re.MULTILINE)
        for name in names.split()
    ]
    if not left:
        step.problems.append("no test was found")
    # A fault on the device fails all that follows in its process, so each failure starts a new one.
    while left:
        output = step.run(program, "--gtest_fail_fast", f"--gtest_filter={':'.join(left)}")
        step.data |= dict.fromkeys(re.findall(r"\[       OK \] (\S+)", output.text), "passed")
        left = [name for name in left if name not in step.data]
        if left:
            step.data[left[0]] = "failed"
            step.problems.append(left.pop(0))
        elif output.status != 0:
            step.problems.append(f"after the last test: {output.last_line()}")
    return f"{len(step.data)} tests"


def refuse_if(step: Step, output: Output, causes: str) -> None:
    """Raises Unavailable if a tool names one of the causes, unless the tests fail without the tool too."""
    refusal = re.search(rf"^.*({causes}).*$", output.text, re.MULTILINE)
    if refusal and step.run(step.program("gpu-tests"), TOUR).status == 0:
        raise Unavailable(refusal[0].strip("= "))


def _sanitize(step: Step, tool: str, *options: str) -> str:
    # A build copes with some calls that fail, such as one to pin memory, and throws for the others.
    flags = ["--tool", tool, "--error-exitcode", "9", "--report-api-errors", "no", *options]
    output = step.run(step.tool("compute-sanitizer"), *flags, step.program("gpu-tests"), TOUR)
    refuse_if(step, output, "Device not supported|Failed to initialize|before first instrumented API call")
    if output.status != 0 or "[  PASSED  ] 1 test" not in output.text or "SUMMARY: 0 " not in output.text:
        step.problems.append(output.last_line().strip("= "))
    return output.last_line().strip("= ")


def memcheck(step: Step) -> str:
    """compute-sanitizer on every kernel, for accesses out of bounds"""
    return _sanitize(step, "memcheck")


def racecheck(step: Step) -> str:
    """the same for races in shared memory, without CUB's kernels"""
    return _sanitize(step, "racecheck", "--kernel-name-exclude", "kns=hyperpeel_cccl")


def synccheck(step: Step) -> str:
    """the same for barriers, without CUB's kernels"""
    return _sanitize(step, "synccheck", "--kernel-name-exclude", "kns=hyperpeel_cccl")


def arrays(step: Step) -> str:
    """arrays of PyTorch, CuPy, JAX and Numba, with strides, side streams and `out`"""
    for library in LIBRARIES + ["interpreter"] * step.is_interpreted:
        # Without a card, PyTorch and JAX give arrays in host memory, and the other two give none.
        only_calls = step.is_interpreted and library in ["cupy", "numba"]
        output = step.expect(
            library,
            *[sys.executable, "-m", "pytest", "-q", "-rA", "-c", "/dev/null", "-p", "no:cacheprovider"],
            *["--rootdir", step.bundle, step.bundle / "arrays" / "cases.py", *["-k", "calls"] * only_calls],
            HYPERPEEL_LIBRARY=library,
            HYPERPEEL_DEVICE="cpu" if step.is_interpreted else "cuda",
            HYPERPEEL_KEYS=str(step.sizes.arrays),
            PYTHONPATH=str(step.scratch / "site"),
            PYTHONDONTWRITEBYTECODE="1",
            PYTEST_DISABLE_PLUGIN_AUTOLOAD="1",
            XLA_PYTHON_CLIENT_PREALLOCATE="false",
        )
        step.data[library] = len(re.findall(r"^PASSED ", output.text, re.MULTILINE))
        if re.search(r"^SKIPPED ", output.text, re.MULTILINE):
            step.problems.append(f"{library}: a test was skipped")
    return "tests passed: " + ", ".join(f"{library} {count}" for library, count in step.data.items())


def examples(step: Step) -> str:
    """the examples of docs/gpu.md"""
    programs = sorted((step.bundle / "bin").glob("example-*"))
    for program in programs:
        step.data[program.name] = step.expect(program.name, program).status
    if not step.is_interpreted:  # PyTorch has no device there.
        site = str(step.scratch / "site")
        step.data["pytorch"] = step.expect(
            "pytorch", sys.executable, step.bundle / "example.py", PYTHONPATH=site
        ).status
    if not programs:
        step.problems.append("the bundle has no example")
    return f"{len(step.data)} examples"
