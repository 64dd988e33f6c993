"""What `properdocs build` adds to the plain pages. Run it to renew the table of parameters."""

import html
import importlib
import json
import posixpath
import re
from pathlib import Path

import griffe
from latex2mathml.converter import convert
from properdocs.exceptions import PluginError
from properdocs.structure.files import File

import jaxmpcd
from jaxmpcd._model.declarations import REQUIRED, declarations

ROOT = Path(__file__).parent.parent
FROM_THE_TOP = {"index.md": "README.md", **{n: n for n in ("CHANGELOG.md", "CONTRIBUTING.md")}}
MODULES = "jaxmpcd", "jaxmpcd.measure", "jaxmpcd.plot", "jaxmpcd.goals", "jaxmpcd.feedback"
LINK = re.compile(r"(\[[^\]]*\]|\])\((?!http|#)([^)#]+)(#[^)]*)?\)")
TABLE = re.compile(
    r"(?<=<!-- From the declarations: python docs/hooks.py -->\n\n).*?\n\n", re.DOTALL
)


def parameter_table():
    rows = ["| Name | Default | Meaning and unit |", "|---|---|---|"]
    for name, declared in declarations(jaxmpcd.Model).items():
        default = "required" if declared.default is REQUIRED else f"`{declared.default!r}`"
        rows.append(f"| `{name}` | {default} | {declared.description} |")
    return "\n".join(rows) + "\n\n"


def reference_page(module):
    public = importlib.import_module(module)
    names = {*public.__all__, *["Environment"] * module.endswith("feedback")}
    names = sorted((n for n in names if callable(getattr(public, n))), key=str.lower)
    note = "The examples use [a few shared names](../api.md#the-examples-in-the-reference)."
    return "\n\n".join([f"# `{module}`", note, *(f"::: {module}.{name}" for name in names)])


def notebook_page(path):
    """Notebooks are stored without outputs, so their text and code are all there is to show."""
    cells = (
        (own["cell_type"], "".join(own["source"])) for own in json.loads(path.read_bytes())["cells"]
    )
    first, *rest = (f"```python\n{text}\n```" if kind == "code" else text for kind, text in cells)
    return "\n\n".join([first, f'<a href="{path.name}" download>Download the notebook.</a>', *rest])


class RuntimeDocstrings(griffe.Extension):
    """The docstring of `Model` is completed from the declarations when it is imported."""

    def on_class_instance(self, *, cls, **_):
        if cls.name == "Model":
            cls.docstring.value = jaxmpcd.Model.__doc__


def _source_of(uri):
    return FROM_THE_TOP.get(uri, f"docs/{uri}")


def _place_in_site(path):
    """Of a file that is named from the top of the checkout."""
    pages = {source: uri for uri, source in FROM_THE_TOP.items()}
    path = re.sub(r"\.ipynb$", ".md", path)
    return pages.get(path) or (path[5:] if path.startswith("docs/") else f"source/{path}")


def _targets(uri, text):
    folder = posixpath.dirname(_source_of(uri))
    return [posixpath.normpath(posixpath.join(folder, link[1])) for link in LINK.findall(text)]


def on_files(files, config):
    """Add the README, the notebooks, the reference, and what pages link to outside docs/."""
    if TABLE.search((ROOT / "docs/parameters.md").read_text("utf-8"))[0] != parameter_table():
        raise PluginError("The table in parameters.md is stale: run python docs/hooks.py.")
    for uri, source in FROM_THE_TOP.items():
        files.append(File.generated(config, uri, abs_src_path=str(ROOT / source)))
    for path in (ROOT / "docs/notebooks").glob("*.ipynb"):
        files.append(
            File.generated(config, f"notebooks/{path.stem}.md", content=notebook_page(path))
        )
    for module in MODULES:
        uri = f"reference/{module.split('.')[-1]}.md"
        files.append(File.generated(config, uri, content=reference_page(module)))
    pages = [file for file in files if file.src_uri.endswith(".md")]
    for path in {path for page in pages for path in _targets(page.src_uri, page.content_string)}:
        if (ROOT / path).is_file() and _place_in_site(path) not in files.src_uris:
            files.append(
                File.generated(config, _place_in_site(path), abs_src_path=str(ROOT / path))
            )


def on_page_markdown(markdown, page, **_):
    uri = page.file.src_uri

    def relink(link):
        (path,) = _targets(uri, link[0])
        if (ROOT / path).is_dir():
            return link[1][1:-1]
        target = posixpath.relpath(_place_in_site(path), posixpath.dirname(uri) or ".")
        return f"{link[1]}({target}{link[3] or ''})"

    return LINK.sub(relink, markdown) if uri.endswith(".md") else markdown


def on_page_content(content, **_):
    """Equations become MathML, which a browser typesets with no script and no network."""

    def typeset(found):
        display = "block" if found[1] == "div" else "inline"
        return f"<{found[1]}>{convert(html.unescape(found[2]), display=display)}</{found[1]}>"

    marked = r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>'
    return re.sub(marked, typeset, content, flags=re.DOTALL)


if __name__ == "__main__":
    page = ROOT / "docs/parameters.md"
    page.write_text(TABLE.sub(lambda _: parameter_table(), page.read_text("utf-8")), "utf-8")
