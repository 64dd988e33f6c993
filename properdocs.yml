site_name: jaxmpcd
site_description: Differentiable active nematic fluids by multi-particle collision dynamics, in JAX
strict: true
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: |
  *.py
  __pycache__
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: materialx
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, smart_dollar: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks.py:RuntimeDocstrings]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            show_bases: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            filters: ["!^_", "!^(signed_distance|on_cells|selective|traced|particles|observe|figures)$"]

nav:
  - Home: index.md
  - First steps: tutorial.md
  - Gallery: gallery.md
  - Notebooks:
      - notebooks/sweep.md
      - notebooks/colloid.md
      - notebooks/drop.md
      - notebooks/stored.md
      - notebooks/gradient.md
      - notebooks/coupling.md
      - notebooks/film.md
      - notebooks/feedback.md
  - Set up a fluid: [geometries.md, elasticity.md, bodies.md, drops.md, inclusions.md, extending.md]
  - Work backward: [gradients.md, fitting.md, films.md, design.md, feedback.md]
  - Run more: [scale.md, niamh.md]
  - Understand it: [method.md, material.md]
  - Validation:
      - validation/fluid.md
      - validation/immersed.md
      - validation/inverse.md
      - validation/c-code.md
      - validation/paper.md
      - validation/performance.md
  - Reference:
      - Parameters: parameters.md
      - Measurements: measurements.md
      - Commands, configs and files: files.md
      - Data files: data.md
      - The API: api.md
      - jaxmpcd: reference/jaxmpcd.md
      - jaxmpcd.measure: reference/measure.md
      - jaxmpcd.plot: reference/plot.md
      - jaxmpcd.goals: reference/goals.md
      - jaxmpcd.feedback: reference/feedback.md
      - Changelog: CHANGELOG.md
  - Change it: [CONTRIBUTING.md, architecture.md]
