"""The examples of the README and the docs run, the commands at a smaller scale."""

import re
from pathlib import Path

import imageio.v3 as imageio
import pytest
from helpers import TINY, models_of

from experiments.inverse import continuum
from jaxmpcd._cli.parser import parse
from jaxmpcd._io.config.config_file import read_settings

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
LONG = """bodies design drops elasticity extending feedback films fitting gradients scale
    tutorial""".split()
DATA = re.compile(r"--like|--axes|--images|twin\.toml|--pixel-size|designed\.toml|policy")
SMALLER = {
    "run": TINY,
    "sweep": TINY,
    "resume": "--steps 30",
    "movie": "--frames 2",
    "fit": "--size 14 --warmup 5 --steps 25 --rounds 1",
}


def run_commands(cli, block):
    for line, command in re.findall(r"\bjaxmpcd ((\w+)[^#\n]*)", block):
        if command in ("bench", "design") or DATA.search(line):  # these need quiet, time or data
            assert parse(line.split()).command == command
        else:
            cli(f"{line} {SMALLER.get(command, '')}", 3 if command == "fit" else 0)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, marks=pytest.mark.long if p.stem in LONG else pytest.mark.slow)
        for p in PAGES
    ],
    ids=lambda page: page.stem,
)
def test_a_pages_examples_run_and_its_links_lead_somewhere(cli, page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    if "film.mp4" in text:
        pictures = continuum.as_filaments(continuum.solve(0, frames=12), 0) // 256
        imageio.imwrite("film.mp4", pictures.astype("u1"), plugin="FFMPEG", is_batch=True)
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, namespace)
        elif language == "bash":
            run_commands(cli, block)
        elif language == "toml":
            assert models_of(read_settings(page, block))
            if name := re.match(r"# (\S+\.toml)", block):
                Path(name[1]).write_text(block)
        elif language == "json":
            Path("input.json").write_text(block)
        else:  # a cluster's script, or commands that install or take hours
            assert language == "sh", f"A block of {language} would not be tested."


def test_the_extending_pages_examples_are_short():
    text = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks and max(block.count("\n") for block in blocks) < 30
