"""The examples of the README and the docs run, the commands at a smaller scale."""

import re
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile
from helpers import TINY, models_of

from experiments.inverse import continuum
from jaxmpcd._io.config.config_file import read_settings

ROOT = Path(__file__).parent.parent
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [*MANUAL, *sorted(ROOT.glob("C*.md")), *sorted(ROOT.glob("docs/validation/*.md"))]
LONG = "bodies design elasticity feedback films fitting scale tutorial".split()
# For each command, the flags that make it brief, and its exit code then.
SMALLER = {
    "run": (TINY, 0),
    "run designed": ("--warmup 0 --steps 20 --every 10", 0),
    "sweep": (TINY, 0),
    "resume": ("--steps 30", 0),
    "movie": ("--frames 2", 0),
    "fit": ("--size 14 --warmup 5 --steps 25 --rounds 1", 3),
    "fit like": ("--warmup 5 --steps 25 --rounds 1", 3),
    "design": ("--steps 10", 3),
    "infer": ("--no-simulate-twin --overwrite", 0),
}


def write_data(text):
    """The files that a page takes its reader to have."""
    if "light.png" in text:
        imageio.imwrite("light.png", 255 * np.eye(8, dtype="u1"))
    if "film.mp4" in text:
        pictures = continuum.as_filaments(continuum.solve(0, frames=12), 0) // 256
        imageio.imwrite("film.mp4", pictures.astype("u1"), plugin="FFMPEG", is_batch=True)
    if "angle.tif" in text:
        film = {n: x.swapaxes(1, 2)[:, ::-1] for n, x in continuum.solve(0, frames=5).items()}
        tifffile.imwrite("angle.tif", np.degrees(film["angle"]).astype("f4"))
        Path("piv").mkdir()
        for time, (u, v) in enumerate(zip(film["u"], film["v"])):
            np.savez(f"piv/{time}.npz", u=u, v=v)


def run_commands(cli, block):
    for line, command in re.findall(r"\bjaxmpcd ((\w+)[^#\n]*)", block):
        kind = " ".join([command, *re.findall(r"(designed|like)\b", line)])
        flags, code = SMALLER.get(kind, ("", 0))
        cli(f"{line} {flags}", code)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, marks=pytest.mark.long if p.stem in LONG else pytest.mark.slow)
        for p in PAGES
    ],
    ids=lambda page: page.stem,
)
def test_a_pages_examples_run(cli, page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    write_data(text)
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, namespace)
        elif language == "bash":
            run_commands(cli, block)
        elif language == "toml":
            assert models_of(read_settings(Path(page.name), block))
            if name := re.match(r"# (\S+\.toml)", block):
                effort = "rounds = 1\njudges = 4\n" if "[design]" in block else ""
                Path(name[1]).write_text(block + effort)
        elif language == "json":
            Path("input.json").write_text(block)
        else:
            assert language == "sh", f"A block of {language} would not be tested."


def test_the_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in MANUAL) <= 22_000


def test_the_extending_pages_examples_are_short():
    text = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks and max(block.count("\n") for block in blocks) < 30
