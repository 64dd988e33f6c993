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
  name: material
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
  - mkdocs-jupyter: { include: ["*.ipynb"], include_source: true, cache: false }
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
  - Tutorial:
      - First steps: tutorial.md
      - A sweep and an ensemble: notebooks/sweep.ipynb
      - From a config to a fit: notebooks/stored.ipynb
      - A gradient and a fit: notebooks/gradient.ipynb
      - Physics of your own: notebooks/coupling.ipynb
      - From a film to its constants: notebooks/film.ipynb
      - Feedback: notebooks/feedback.ipynb
  - How to:
      - Build a geometry: geometries.md
      - Add elasticity, and measure forces: elasticity.md
      - Add bodies, gears and squirmers: bodies.md
      - Add drops and interfaces: drops.md
      - Add polymers and swimmers: inclusions.md
      - Add physics of your own: extending.md
      - Fit parameters: fitting.md
      - Find a film's constants: films.md
      - Design the light: design.md
      - Hold turbulence by feedback: feedback.md
      - Run at scale: scale.md
      - Come from the C code: niamh.md
      - Contribute: CONTRIBUTING.md
  - Explanation:
      - The method: method.md
      - What fluid is it?: material.md
      - Gradients: gradients.md
      - Validation: validation.md
      - The paper's results: paper.md
      - Performance: performance.md
      - Architecture: architecture.md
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
