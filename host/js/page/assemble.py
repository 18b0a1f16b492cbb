"""Usage: assemble.py SCRIPT OUTPUT. Makes the page one file, with the bundled script and the style in it."""

import base64
import hashlib
import re
import sys
from pathlib import Path


def assemble(script: str) -> str:
    here = Path(__file__).parent
    parts = {"script": script, "style": (here / "style.css").read_text()}
    for name, text in list(parts.items()):
        # The page's security policy allows only a script and a style with these hashes.
        parts[f"{name}-hash"] = "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return re.sub(r"@([a-z-]+)@", lambda match: parts[match[1]], (here / "index.html").read_text())


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(assemble(Path(sys.argv[1]).read_text()))
