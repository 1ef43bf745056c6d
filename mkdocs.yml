site_name: pymcmix
site_description: Bayesian finite mixture models on PyMC

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.sections

nav:
  - Overview: index.md
  - Fitting:
      - models.md
      - tables.md
      - weights.md
      - regression.md
      - trajectories.md
      - samplers.md
      - pymc.md
      - files.md
      - large-data.md
      - From other packages: migrating.md
  - Results:
      - answers.md
      - report.md
      - arviz.md
      - labels.md
      - choosing-k.md
  - Evidence:
      - jags.md
      - validation.md
      - benchmarks.md
  - Reference:
      - api.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_source: false
