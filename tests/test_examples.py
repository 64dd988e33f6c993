"""The public names' docstrings and their examples, and the notebooks."""

import contextlib
import doctest
import inspect
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jaxmpcd

DOCS = Path(__file__).parent.parent / "docs"
NOTEBOOKS = sorted((DOCS / "notebooks").glob("*.ipynb"))
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (jaxmpcd, jaxmpcd.measure, jaxmpcd.plot, jaxmpcd.feedback, jaxmpcd.goals)
    for name in [*module.__all__, *["Environment"] * (module is jaxmpcd.feedback)]
    if callable(getattr(module, name))
}


def test_every_public_name_has_its_arguments_and_an_example():
    for name, thing in PUBLIC.items():
        text = inspect.getdoc(thing)
        assert ">>> " in text, name
        if not (inspect.isclass(thing) and issubclass(thing, Exception | jaxmpcd.Material)):
            for argument in inspect.signature(thing).parameters:
                assert argument[0] == "_" or re.search(rf"\b{argument}[:`]", text), (name, argument)


@pytest.fixture(scope="module")
def shared_names(tmp_path_factory):
    page, names = (DOCS / "api.md").read_text(encoding="utf-8"), {}
    with contextlib.chdir(folder := tmp_path_factory.mktemp("examples")):
        exec(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[-1], names)
    return names | {"film": folder / names["film"]}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=pytest.mark.long if "train" in n.lower() else pytest.mark.slow)
        for n in PUBLIC
    ],
)
def test_a_docstrings_example_gives_what_it_shows(name, shared_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, report = inspect.getdoc(PUBLIC[name]), []
    example = doctest.DocTestParser().get_doctest(text, dict(shared_names), name, None, 0)
    failed = doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed
    plt.close("all")
    assert not failed, "".join(report)


def test_the_notebooks_are_stored_without_outputs():
    cells = [cell for path in NOTEBOOKS for cell in json.loads(path.read_bytes())["cells"]]
    assert cells and not any(cell.get("outputs") for cell in cells)


@pytest.mark.long
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_in_a_fresh_kernel_and_shows_pictures(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("JAXMPCD_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    for cell in (cell for cell in notebook.cells if re.search(r"\bpl(t|ot)\.\w+\(", cell.source)):
        assert any("image/png" in output.get("data", {}) for output in cell.outputs), cell.source
