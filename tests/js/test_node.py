"""The package from `npm pack`, installed outside the checkout."""

import dataclasses
import datetime
import gzip
import json
import os
import shutil
import uuid
from pathlib import Path

import hyperpeel
import numpy as np
import pandas as pd
import pytest
from hyperpeel import Filter, Function
from support.damage import damaged_files
from support.javascript import DIST, TOOLS, expected_of, needs_package, same
from support.manual import PAGES, blocks
from support.programs import ROOT, sh, write
from support.reference import each_file

pytestmark = needs_package
HERE = Path(__file__).parent
# The system's Node is often older than that of the tools, so the package runs on both.
NODES = [TOOLS / "bin" / "node", *filter(None, [shutil.which("node")])]


def with_tools(command, **options):
    return sh(
        command,
        env=os.environ | {"PATH": f"{TOOLS}/bin:{os.environ['PATH']}", "CONDA_PREFIX": str(TOOLS)},
        **options,
    )


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    quiet = f"--offline --no-update-notifier --cache {folder}/cache"
    with_tools(f"npm pack {quiet} --pack-destination {folder}", cwd=ROOT / "host" / "js")
    (folder / "package.json").write_text('{"type": "module"}')
    with_tools(
        f"npm install {quiet} --no-audit --no-fund ./hyperpeel-{hyperpeel.__version__}.tgz", cwd=folder
    )
    for script in HERE.glob("*.mjs"):
        shutil.copy(script, folder)
    return folder


def ask(project, path, keys=()):
    return json.loads(sh(f"{NODES[0]} {project}/answer.mjs '{path}'", input=json.dumps(keys)))


@each_file
def test_reference_files_answer_as_the_format_says(project, path):
    keys, expected = expected_of(path)
    printed = ask(project, path, keys)
    assert same(printed["batch"], expected)
    assert printed["single"] == printed["batch"]
    info = json.loads(json.dumps(dataclasses.asdict(hyperpeel.open(path).info)))
    info["seed"] = str(info["seed"])
    del info["skipped_nulls"]  # No file has it.
    if info["false_positive_rate"] is None:  # JSON leaves out what is undefined.
        del info["false_positive_rate"]
    assert {name.lower(): value for name, value in printed["info"].items()} == {
        name.replace("_", ""): value for name, value in info.items()
    }


def test_damaged_files_get_the_readers_message(project):
    for name, file, message in damaged_files():
        assert ask(project, write(f"{name}.hpl", file)) == {"error": f"FormatError: {message}"}


@pytest.mark.parametrize("node", NODES, ids=["tools", "system"][: len(NODES)])
def test_the_interface(project, node):
    if tuple(map(int, sh(f"{node} --version").strip("v\n").split("."))) < (20, 16):
        pytest.skip("this Node is older than the package allows")
    words = ["red", "", "é", "😀", "é" * 33, "x" * 3_000_000, "a\0b", "\ufeffa", "\ufffd"]
    Function.build(words, check_bits=40).save("words.hpl")
    numbers = [0, 1, -1, 2**32, -(2**32) - 1, 2**53 - 1, 1 - 2**53, 2**53, 2**63]
    Function.build(numbers, check_bits=40).save("numbers.hpl")
    Function.build(np.arange(300_000)).save("index.hpl")
    for name, values in {
        "uint-53": [2**53 - 1, 0],
        "uint-54": [2**53, 0],
        "int-53": [-(2**52), 2**52 - 1],
        "int-64": [-(2**63), 5],
        "float16": np.array([-0.0, np.nan], np.float16),
        "labels": ["\ufeff<b>".encode(), b"\xff"],
    }.items():
        Function.build([1, 2], values, value_type="int" if name.startswith("int") else None).save(
            f"{name}.hpl"
        )
    Filter.build([]).save("empty.hpl")
    Filter.build(["00ff10"], 32, key_kind="hex", metadata={"__proto__": "<b>é", "a": ""}).save("digests.hpl")
    Function.build([-1, 2**64, -(2**100), 2**128 - 1], check_bits=32).save("wide.hpl")
    tagged = pd.DataFrame({"id": [uuid.UUID("123e4567-e89b-12d3-a456-426614174000")], "<b>": ["red"]})
    Filter.build(tagged, bits=32, trim=True).save("tagged.hpl")
    instant = datetime.datetime.fromtimestamp(-1.5, datetime.timezone.utc)
    Function.build([(7, datetime.date(2024, 2, 29), instant)], check_bits=40).save("rows.hpl")
    assert "# fail 0" in sh(f"{node} --test-reporter=tap {project}/package.test.mjs")


def test_a_file_that_webassembly_cannot_address_is_refused(project):
    script = (
        "await (await import('hyperpeel')).open(new Uint8Array(2 ** 31)).catch((e) => console.log(`${e}`))"
    )
    said = sh(f"{NODES[0]} --input-type=module", input=script, cwd=project)
    assert said.startswith("RangeError: there is no room for 2147483")


def test_the_types_accept_a_right_program_and_refuse_a_wrong_one(project):
    start = (
        'import { columns, open, type Structure } from "hyperpeel";\nconst f: Structure = await open("f");\n'
    )
    right = "const mask: Uint8Array = f.hasMany(columns([1n], ['a']));\nconst keys: number = f.info.keys;\n"
    check = "tsc --strict --noEmit --module nodenext --target es2022 use.ts"
    (project / "use.ts").write_text(start + right)
    with_tools(check, cwd=project)
    (project / "use.ts").write_text(start + "f.has(true);\n")
    assert "use.ts(3,7): error" in with_tools(f"! {check}", cwd=project)


def test_the_manuals_examples(project):
    examples = [block for page in PAGES for block in blocks(page, "js")]
    assert examples
    Filter.build(["ads.example", "track.example"], fpr=1e-6).save("blocked.hpl")
    Function.build({"ada": 36, "bob": 41}, check_bits=30).save("age.hpl")
    for example in examples:
        (project / "example.mjs").write_text(example)
        shown = [
            line.partition("; // ")[2] for line in example.splitlines() if line.startswith("console.log")
        ]
        assert sh(f"NO_COLOR=1 {NODES[0]} {project}/example.mjs").splitlines() == shown


def test_the_module_is_small():
    assert len(gzip.compress((DIST / "hyperpeel.wasm").read_bytes())) < 100_000
