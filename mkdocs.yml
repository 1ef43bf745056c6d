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
      - samplers.md
      - pymc.md
      - files.md
      - large-data.md
  - Results:
      - answers.md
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
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-chtml.js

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
