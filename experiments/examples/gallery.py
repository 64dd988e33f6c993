"""Run each config in examples/, or those that are named, and keep a picture of its last frame."""

import sys
from pathlib import Path

import jaxmpcd
from experiments.common import command, save_figure


def last_frame(name, *config):
    command(folder := Path("results", "gallery", name), "run", *config)
    return jaxmpcd.plot.snapshot(jaxmpcd.load(folder)[-1])


if __name__ == "__main__":
    for config in sorted(Path(__file__).parent.glob("*.toml")):
        if not config.stem.startswith("design_") and config.stem in (sys.argv[1:] or [config.stem]):
            save_figure(f"example_{config.stem}", last_frame(config.stem, config), dpi=80)
    if not sys.argv[1:]:
        save_figure("turbulence", last_frame("default"))
