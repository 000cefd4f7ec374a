"""From a spec file to the files of its package."""

from collections.abc import Callable, Mapping

from .codegen.package import render_filter, render_package
from .families import Design
from .loading import design_all
from .spec.document import Document


def package_files(
    document: Document, tell: Callable[[str], None] = lambda _: None, designs: Mapping[str, Design] | None = None
) -> dict[str, str]:
    """`designs` are the document's, if they have been made already, as they are to give a family values."""
    filters = {}
    for name, design in (designs or design_all(document, tell=tell)).items():
        if design.symbolic and document.is_started_from(name):
            continue  # A family is there for the filters that are like it, and that give it values.
        tell(f"generating {name}")
        with document.locating(name):
            filters[name], _ = render_filter(design)
    return render_package(filters, document.text)
