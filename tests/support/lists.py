"""What a list holds, as the command reads it."""

from pathlib import Path

from support.programs import built, run, write


def expect_list(content, options, keys, name="input"):
    """`keys` is a list in order, or a dict of values. Build, query and verify must all read it so."""
    values = keys if isinstance(keys, dict) else {key: i for i, key in enumerate(keys)}
    write("keys", "".join(f"{key}\n" for key in values))
    write("values", "".join(f"{value}\n" for value in values.values()))
    extra = [option for option in ["--integers", "--labels"] if option in options]
    expected = built("function keys --format lines --values values", *extra)
    result = run(f"build function {write(name, content)} {options} -o f.hpl")
    assert Path("f.hpl").read_bytes() == expected
    answers = run(f"query f.hpl {name} {options}").out.splitlines()
    assert list(filter(None, answers)) == [str(value) for value in values.values()]
    run(f"verify f.hpl {name} {options}")
    return result
