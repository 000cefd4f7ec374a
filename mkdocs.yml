site_name: filtersmith
site_description: A compiler of finite differences, interpolation kernels and formulas
site_dir: build/site
exclude_docs: scripts/
use_directory_urls: false  # so that the links work from disk
extra_css: [styles/wide.css]
hooks: [docs/scripts/hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight, toc.integrate]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/src]
          options:
            heading_level: 3
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Designing:
      - tutorial.md
      - stencils.md
      - compact.md
      - sampling.md
      - formulas.md
      - points.md
      - cookbook.md
      - diffusion.md
      - classical.md
      - workbench.md
      - methods.md
  - Using:
      - calling.md
      - boundaries.md
      - evolving.md
      - grids.md
      - warps.md
      - recipes.md
      - pipelines.md
      - frameworks.md
      - files.md
      - export.md
      - equivalents.md
      - gallery.md
  - Reference:
      - spec.md
      - commands.md
      - reference.md
      - performance.md
      - upgrading.md
      - glossary.md
      - architecture.md
