"""Gathers the card's bundle from a build folder. `./dev card` runs it, with the wheel's tools on the PATH."""

import gzip
import json
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
WORDS = Path("/usr/share/dict/american-english-insane")
WORDS_COPYRIGHT = Path("/usr/share/doc/wamerican-insane/copyright")
MOST_BYTES = 50 * 2**20
STRIP = "x86_64-conda-linux-gnu-strip"


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout


def copy_binary(source: Path, target: Path, libraries: Path, search_path: str) -> None:
    """Copies a program or a library, and puts in `libraries` those that it needs beyond the system's own."""
    target.parent.mkdir(parents=True, exist_ok=True)
    output_of(STRIP, "--strip-unneeded", "-o", target, source)
    output_of("patchelf", "--force-rpath", "--set-rpath", search_path, target)
    for name, path in re.findall(r"(\S+) => (/\S+)", output_of("ldd", source)):
        if (
            Path(path).resolve().is_relative_to(HERE.parents[1].joinpath("build").resolve())
            and not (libraries / name).exists()
        ):
            copy_binary(Path(path), libraries / name, libraries, "$ORIGIN")


def write_twin_wheel(work: Path, wheel: Path, target: Path) -> None:
    """Writes the wheel again, with the module and the command that are linked with the interpreter."""
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder) / "site"
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(site)
        package, libraries = site / "hyperpeel", site / "hyperpeel.libs"
        (module,) = (work / "emulated-python" / "hyperpeel").glob("_core*.so")
        copy_binary(module, package / module.name, libraries, "$ORIGIN/../hyperpeel.libs")
        command = work / "bin" / "hyperpeel-emulated"
        copy_binary(command, package / "bin" / "hyperpeel", libraries, "$ORIGIN/../../hyperpeel.libs")
        shutil.move(shutil.make_archive(f"{folder}/twin", "zip", site), target)


def pack(work: Path, bundle: Path, *, is_twin: bool) -> int:
    """Returns the bundle's size."""
    shutil.rmtree(bundle, ignore_errors=True)
    for folder in ["runner", "arrays"]:
        shutil.copytree(HERE / folder, bundle / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(HERE / "check", bundle)
    (bundle / "words.gz").write_bytes(gzip.compress(WORDS.read_bytes(), 4, mtime=0))
    if WORDS_COPYRIGHT.exists():  # Small images of Debian leave it out.
        shutil.copy(WORDS_COPYRIGHT, bundle / "words.copyright")

    twins = {"gpu-tests": "emulated-tests", "hyperpeel-bench": "hyperpeel-host-bench"}
    manual = (HERE.parents[1] / "docs" / "gpu.md").read_text()
    (in_python,) = re.findall(r"^```py\n(.*?)^```$", manual, re.MULTILINE | re.DOTALL)
    (bundle / "example.py").write_text(in_python)
    examples = len(re.findall(r"^```cuda$", manual, re.MULTILINE))
    twins |= {f"example-{i + 1}": f"emulated-example-{i + 1}" for i in range(examples)}
    for name, twin in twins.items():
        source = work / "bin" / (twin if is_twin else name)
        copy_binary(source, bundle / "bin" / name, bundle / "lib", "$ORIGIN/../lib")
    (wheel,) = (work / "wheel").glob("*.whl")
    if is_twin:
        write_twin_wheel(work, wheel, bundle / wheel.name)
    else:
        shutil.copy(wheel, bundle)

    commit = subprocess.run(
        ["git", "describe", "--always", "--dirty"], cwd=HERE, capture_output=True, text=True
    )
    about = {
        "commit": commit.stdout.strip() or "of no commit",
        "python": "{}.{}".format(*sys.version_info),
        "architectures": (work / "architectures").read_text().strip(),
        "interpreted": is_twin,
    }
    (bundle / "bundle.json").write_text(json.dumps(about, indent=1))
    return sum(path.stat().st_size for path in bundle.rglob("*") if path.is_file())


def main(work: str, bundle: str, twins: str | None = None) -> None:
    size = pack(Path(work).resolve(), Path(bundle), is_twin=False)
    if twins is not None:
        pack(Path(work).resolve(), Path(twins), is_twin=True)
    if size > MOST_BYTES:
        sys.exit(
            f"{bundle} has {size / 2**20:.1f} MiB, and may have {MOST_BYTES >> 20}: name fewer architectures"
        )
    print(f"{bundle} has {size / 2**20:.1f} MiB. On a machine with a GPU, run its `check LOG_FOLDER`.")


if __name__ == "__main__":
    main(*sys.argv[1:])
