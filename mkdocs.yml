# The manual as a site. Build it with scripts/docs.
site_name: wavepost
site_dir: build/site
use_directory_urls: false # so that the pages also open straight from the disk
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks:
  - docs/site/pages.py
  - docs/site/typeset.py
watch: [README.md, examples]

theme:
  name: material
  font: false # the reader's own fonts, so that no page needs a network
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]
extra_css: [site/style.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-,:=()\[\]"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_section_style: list
            # One entry of a docstring may describe several arguments.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Installation: install.md
  - Tutorials:
      - tutorials/index.md
      - tutorials/hand-check.md
      - tutorials/simulate.md
      - tutorials/sweep.md
      - tutorials/deembed.md
      - tutorials/material.md
      - tutorials/fit.md
      - tutorials/layout.md
      - tutorials/tune-filter.md
      - tutorials/transformer.md
      - tutorials/design-filter.md
      - tutorials/cad.md
  - Gallery: gallery.md
  - Reference:
      - reference/index.md
      - reference/studies.md
      - reference/layouts.md
      - reference/shapes.md
      - reference/parameters.md
      - reference/commands.md
      - reference/output.md
      - reference/measurements.md
      - reference/materials.md
      - reference/fitting.md
      - reference/filters.md
      - reference/cad.md
      - reference/limits.md
      - format.md
  - Python:
      - Guide: python.md
      - api/wavepost.md
      - api/wavepost.deembed.md
      - api/wavepost.results.figures.md
  - Method: method.md
  - Validation: validation.md
  - Glossary: glossary.md
  - Architecture: architecture.md
