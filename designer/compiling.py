"""From a spec file to the files of its package."""

from collections.abc import Callable

from .codegen.package import render_filter, render_package
from .loading import design_all
from .spec.document import Document


def package_files(document: Document, tell: Callable[[str], None] = lambda _: None) -> dict[str, str]:
    filters = {}
    for name, design in design_all(document, tell=tell).items():
        if design.symbolic and document.is_started_from(name):
            continue  # A family is there for the filters that are like it, and that give it values.
        tell(f"generating {name}")
        with document.locating(name):
            filters[name], _ = render_filter(design)
    return render_package(filters, document.text)
