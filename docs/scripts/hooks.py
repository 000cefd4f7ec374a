"""MkDocs's hooks: the README is the site's first page, and mathematics becomes MathML, which needs no script."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    text = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    text = re.sub(r"\[([^]]*)\]\((LICENSE|CONTRIBUTING\.md)\)", r"\1", text)  # These are not on the site.
    files.append(File.generated(config, "index.md", content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """GitHub shows a fence of `math` as mathematics."""
    return re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", markdown, flags=re.DOTALL | re.MULTILINE)


def on_page_content(content: str, **_: Any) -> str:
    def rendered(found: re.Match[str]) -> str:
        return str(convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"))

    return _MATHEMATICS.sub(rendered, content)
