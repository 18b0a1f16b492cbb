import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("HYPERPEEL_BUILD", ROOT / "build" / "release")).resolve()
COMMAND = BUILD / "bin" / "hyperpeel"
EMULATED = BUILD / "bin" / "hyperpeel-emulated"
HAS_CUDA = (BUILD / "cuda" / "libhyperpeel-cuda.a").exists()

needs_nvcc = pytest.mark.skipif(not HAS_CUDA, reason="built without CUDA")


def run(line, *more, stdin=b"", status=0, program=COMMAND, **options):
    """Runs the command with the words of `line`, and expects an exit status."""
    result = subprocess.run(
        [program, *line.split(), *map(str, more)], input=stdin, capture_output=True, timeout=300, **options
    )
    result.out, result.err = result.stdout.decode(errors="replace"), result.stderr.decode(errors="replace")
    assert status is None or result.returncode == status, result.err
    return result


def run_installed(line, *more, **options):
    """Runs the command as pip installs it, which reads tables."""
    return run("", BUILD / "python" / "launcher.py", *line.split(), *more, program=sys.executable, **options)


def report(line, *more, **options):
    return json.loads(run(line, *more, "--json", **options).out)


def refused(line, *parts, status=1, **options):
    """Expects a failure that says all these things, and leaves no new file."""
    before = set(Path().rglob("*"))
    result = run(line, status=status, **options)
    for part in parts:
        assert part in result.err
    assert set(Path().rglob("*")) == before


def write(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else bytes(content))
    return name


def built(line, *more, **options):
    """The bytes of the file that `build` writes."""
    run(f"build {line}", *more, "-o", "built.hpl", **options)
    content = Path("built.hpl").read_bytes()
    os.remove("built.hpl")
    return content


def sh(command, **options):
    """Runs a shell command that must succeed, and returns its output."""
    result = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", command], capture_output=True, text=True, **options
    )
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stdout
