"""An editable install finds every folder, but a wheel holds only those that are listed."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_every_package_is_listed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    folders = {file.parent for top in settings["package-dir"].values() for file in (ROOT / top).rglob("*.py")}
    found = {".".join(("filtersmith", *folder.relative_to(ROOT).parts)) for folder in folders}
    assert found == set(settings["packages"])
