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
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Overview: index.md
  - Games:
      - tutorial.md
      - modelling.md
      - verdicts.md
      - proofs.md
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
      - commands.md
      - extending.md
      - architecture.md
      - benchmarks.md
      - limits.md
