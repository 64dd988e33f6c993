"""The commands and their flags."""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from .._errors import InputError, suggestion
from .._io.config.data import LISTS, Conventions
from .._io.config.flags import FLAGS, SWEEPABLE
from .._jobs.design.settings import DesignConfig
from .._jobs.fit.settings import FitConfig

_TABLES: dict[str, Any] = {"fit": FitConfig, "design": DesignConfig}
_EXIT_CODES = """Exit codes: 0 done, 1 failed while working, 2 bad input, 3 a fit or design fell
short, 130 or 143 stopped by a signal. Units: lengths in cells, and time in τ, in which a particle
of unit mass at kT = 1 crosses about one cell."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, epilog=_EXIT_CODES, **options)
        self.flags: list[str] = []

    def flag(self, *names: str, **options: Any) -> None:
        self.flags += self.add_argument(*names, **options).option_strings

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _positive(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def positive_number(text: str) -> Any:
        if not 0 < (value := kind(text)) < 1e9:
            raise ValueError
        return value

    return positive_number


def _add_settings(parser: Parser, command: str) -> None:
    parser.add_argument(
        "config", nargs="?", type=Path, help="a TOML config, or the C code's input.json"
    )
    parser.flag(
        "--out", type=Path, metavar="DIR", help=f"for the results (default: jaxmpcd-{command})"
    )
    parser.flag("--overwrite", action="store_true", help="replace earlier results in DIR")
    _add_conventions(parser)
    unused = ("start_from", "store_fields", "checkpoint_every") if command == "fit" else ()
    for name, field in FLAGS.items():
        default = (_TABLES[command].defaults if command in _TABLES else {}).get(name, field.default)
        options: dict[str, Any] = {"metavar": "DIR" if name == "start_from" else "X"}
        about = field.description
        if field.kind == "switch":
            options = {"action": argparse.BooleanOptionalAction}
            default = "on" if default else "off"
        elif (
            field.kind == "vector"
            or name in ("size", "start")
            or (command == "sweep" and name in SWEEPABLE)
        ):
            options["nargs"] = "+"
        if (name, command) == ("size", "sweep"):
            about = "boxes to sweep: 32 for a square, else as in 64x32 or 16x16x16"
        shown = "" if default is None else f" (default: {default})"
        if name not in unused:
            parser.flag(f"--{name.replace('_', '-')}", help=f"{about}{shown}", **options)


def _add_conventions(parser: Parser) -> None:
    group = parser.add_argument_group("data files")
    for name, field in Conventions.model_fields.items():
        many: Any = {"nargs": "+", "action": "extend"} if name.endswith(LISTS) else {}
        kind: Any = {"action": "store_const", "const": True} if name == "images" else many
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(flag, help=field.description, metavar="X", **kind)
        parser.flags.append(flag)


def _add_hosts(parser: Parser) -> None:
    parser.flag(
        "--distributed", action="store_true", help="join the other processes of a cluster job"
    )
    parser.flag(
        "--coordinator", metavar="HOST:PORT", help="without a scheduler: process 0's address"
    )
    parser.flag(
        "--processes", type=_positive(int), metavar="N", help="with --coordinator: how many"
    )
    parser.flag("--process-id", type=int, metavar="I", help="with --coordinator: this one, from 0")


def build() -> tuple[Parser, dict[str, Parser]]:
    top = Parser(
        prog="jaxmpcd", description="Active nematic fluids by multi-particle collision dynamics."
    )
    top.flag("--version", action="version", version=f"jaxmpcd {version('jaxmpcd')}")
    group, commands = top.add_subparsers(dest="command", metavar="COMMAND"), {}

    def command(name: str, about: str, more: str = "", aliases: Sequence[str] = ()) -> Parser:
        commands[name] = group.add_parser(
            name, help=about, description=f"{about}. {more}", aliases=aliases
        )
        commands[name].set_defaults(command=name)
        return commands[name]

    run = command("run", "Run one simulation", "Flags override the config.")
    _add_settings(run, "run")
    _add_hosts(run)

    more = "A physical flag with several values is swept. log:0.01:0.3:6 is six on a log scale."
    sweep = command("sweep", "Run a grid of parameters, times replicas", more)
    _add_settings(sweep, "sweep")
    sweep.flag("--replicas", metavar="R", help="independent runs at each point (default: 1)")
    _add_hosts(sweep)

    fit = command(
        "fit", "Find the parameters that give target measurements", "Flags set where it starts."
    )
    fit.flag(
        "--vary", nargs="+", action="extend", metavar="NAME[=LOW:HIGH]", help="parameters to fit"
    )
    fit.flag(
        "--target",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="such as defect_spacing=12",
    )
    fit.flag(
        "--like",
        type=Path,
        metavar="DATA",
        help="take targets and box from a run or from data files",
    )
    fit.flag("--tolerance", metavar="X", help="relative noise at which to stop (default: 0.015)")
    fit.flag("--rounds", metavar="N", help="give up after this many (default: 30)")
    fit.flag("--replicas", metavar="R", help="members of the ensemble (default: 8)")
    _add_settings(fit, "fit")

    more = "The config's [design] table gives the goal and the limits, and steps is the horizon."
    design = command("design", "Find the pattern of light that steers the fluid to a goal", more)
    design.flag("--match", metavar="FILE", help="fields to reach at the horizon")
    design.flag(
        "--bounds",
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="of the factor on the activity (default: 0 2)",
    )
    about = "train a policy that watches the fluid; steps is then the length of a judging run"
    design.flag("--feedback", action="store_const", const=True, help=about)
    design.flag("--mean-light", metavar="X", help="with feedback, hold the mean factor at this")
    design.flag("--rounds", metavar="N", help="steps of the optimiser (default: 80; feedback 300)")
    design.flag("--replicas", metavar="R", help="runs in each round (default: 2; feedback 4)")
    _add_settings(design, "design")

    resume = command("resume", "Continue a run, sweep, fit or design")
    resume.add_argument("folder", type=Path, metavar="DIR")
    resume.flag(
        "--steps",
        type=_positive(int),
        metavar="N",
        help="extend to N steps in all, after the warm-up",
    )
    resume.flag(
        "--rounds",
        type=_positive(int),
        metavar="N",
        help="let a fit or design take N rounds in all",
    )
    resume.flag(
        "--devices",
        type=_positive(int),
        metavar="N",
        help="devices or CPU cores (default: as before)",
    )
    _add_hosts(resume)

    analyse = command(
        "analyse", "Measure a run, ours or the C code's, or data files", aliases=["analyze"]
    )
    analyse.add_argument("folder", type=Path, metavar="PATH")
    analyse.flag(
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write (default: a run's folder, or a new one)",
    )
    analyse.flag(
        "--range", nargs=2, type=float, metavar=("LOW", "HIGH"), help="of a sweep's power laws"
    )
    analyse.flag(
        "--draw",
        nargs="+",
        default=[],
        metavar="NAME",
        help="measurements for the phase diagram of a sweep over two axes",
    )
    analyse.flag("--vtk", action="store_true", help="also export the frames for ParaView")

    movie = command("movie", "Show director, flow and density over time")
    movie.add_argument("folder", type=Path, metavar="PATH")
    movie.flag("--out", type=Path, metavar="FILE", help=".mp4 or .gif (default: DIR/movie.mp4)")
    movie.flag(
        "--flow",
        choices=["speed", "vorticity"],
        default="speed",
        help="its colour (default: speed)",
    )
    movie.flag("--fps", type=_positive(float), default=15, help="frames a second (default: 15)")
    movie.flag(
        "--frames", type=_positive(int), default=300, metavar="N", help="at most (default: 300)"
    )
    for parser in analyse, movie:
        _add_conventions(parser)
        parser.flag(
            "--member", nargs="+", default=[], metavar="NAME=VALUE", help="one member of a sweep"
        )

    infer = command("infer", "Find a film's material constants, and a twin that has them")
    infer.add_argument("folder", type=Path, metavar="PATH")
    infer.flag("--out", type=Path, metavar="DIR", help="for the results (default: jaxmpcd-infer)")
    infer.flag("--overwrite", action="store_true", help="replace earlier results in DIR")
    infer.flag(
        "--simulate-twin",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="to compare it with the film, and to measure the bias (default: on)",
    )
    _add_conventions(infer)

    bench = command("bench", "Measure throughput, compile time and memory on this hardware")
    bench.flag(
        "--size",
        nargs="+",
        default=["32", "64", "200"],
        help="boxes, as 64 or 16x16x16 (default: 32 64 200)",
    )
    bench.flag(
        "--devices",
        nargs="+",
        type=_positive(int),
        metavar="N",
        help="counts to try (default: 1 and all)",
    )
    bench.flag(
        "--steps",
        type=_positive(int),
        default=256,
        metavar="N",
        help="to time, at least (default: 256)",
    )
    bench.flag("--niamh", type=Path, metavar="BINARY", help="also time this build of the C code")
    bench.flag(
        "--waits",
        action="store_true",
        help="also the time to a first summary, gradient, ensemble and picture",
    )
    bench.flag(
        "--full",
        action="store_true",
        help="also the waits, and the cost of walls, 3D, gradients, sweeps and saving",
    )
    bench.flag("--json", action="store_true", help="print one JSON object")
    return top, commands


def parse(words: Sequence[str]) -> argparse.Namespace:
    top, commands = build()
    if words and not words[0].startswith("-") and words[0] not in (*commands, "analyze"):
        raise InputError(f"There is no command {words[0]}. {suggestion(words[0], commands)}")
    # argparse takes -1e-3 for a flag, unless it starts with a space.
    words = [f" {word}" if re.match(r"-\.?\d", word) else word for word in words]
    arguments, unknown = top.parse_known_args(words or ["--help"])
    if unknown:
        word = unknown[0]
        flags = commands.get(arguments.command, top).flags
        hint = suggestion(word.split("=")[0], flags) if word.startswith("-") else ""
        raise InputError(f"Unknown argument {word.strip()}. {hint}")
    return arguments
