# These use the tools of `pip install -e ".[dev]"`, so that their versions are those of CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, pyi, jupyter]
      - id: notebooks
        name: notebooks have no outputs
        entry: '"output_type"'
        language: pygrep
        types: [jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^jaxmpcd/
        pass_filenames: false
      - id: layers
        name: imports point one way
        entry: lint-imports
        language: system
        files: ^jaxmpcd/
        pass_filenames: false
