site_name: wellposed
use_directory_urls: false # So that the site opens from a folder.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            heading_level: 3
            inherited_members: true
            filters: ["!^_", "!^(prepare|lower_form|with_work)$"]
            separate_signature: true
            show_bases: false
            show_if_no_docstring: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
nav:
  - index.md
  - Use:
      - choosing.md
      - measurements.md
      - broken-models.md
      - studies.md
      - certificates.md
      - problems.md
      - files.md
      - command-line.md
  - Methods:
      - methods/dual-regularization.md
      - methods/sequential-kuhn-tucker.md
      - methods/fejer.md
      - methods/feedback.md
      - methods/boxstep.md
      - methods/control.md
      - methods/baselines.md
      - departures.md
  - reference.md
  - benchmarks.md
  - architecture.md
