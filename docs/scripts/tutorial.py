"""Redraws the tutorial's pictures, by the commands that the page shows. Run `make gallery`."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from pictures import DOCS, save_small

if __name__ == "__main__":
    page = (DOCS / "tutorial.md").read_text().replace("\\\n", "")
    with tempfile.TemporaryDirectory() as folder:
        for name, spec in re.findall(r"^```yaml\n# (\S+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
            Path(folder, name).write_text(spec)
        for arguments in re.findall(r"^filtersmith (plot .*)", page, re.MULTILINE):
            command = [sys.executable, "-m", "filtersmith.designer", *shlex.split(arguments)]
            subprocess.run(command, cwd=folder, check=True)
        for picture in Path(folder).glob("*.png"):
            save_small(picture)
