"""`./dev breaks` is too slow for CI, so this keeps its list in step with the code and with the manual."""

from cuda.breaks import read_breaks
from support.programs import ROOT


def test_every_break_fits_the_code_and_the_manual_counts_them():
    breaks = list(read_breaks())
    for each in breaks:
        text = (ROOT / "cuda" / each.file).read_text()
        assert each.apply(text) != text
    assert f"makes {len(breaks)} such mistakes" in (ROOT / "docs" / "gpu.md").read_text()
