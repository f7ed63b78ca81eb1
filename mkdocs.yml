site_name: epec
site_description: Equilibria of stochastic multi-leader, shared-follower games, with each leader's regret
strict: true
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
hooks:
  - docs/hooks/formulas.py
  - docs/hooks/reference.py
exclude_docs: hooks/
extra_css:
  - formulas.css
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Overview: index.md
  - Stating a game:
      - tutorial.md
      - modelling.md
      - nonlinear.md
      - risk.md
      - mathematics.md
      - derivation.md
  - Trusting an answer:
      - verdicts.md
      - proofs.md
      - mixed.md
      - limits.md
  - Running it:
      - backends.md
      - strategies.md
      - long-runs.md
      - report.md
  - Applications:
      - parking.md
      - parking-files.md
      - paper.md
      - electricity.md
  - Reference:
      - api.md
      - reference.md
      - commands.md
      - upgrading.md
      - algorithms.md
      - extending.md
      - architecture.md
      - benchmarks.md
