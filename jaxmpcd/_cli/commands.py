"""Each command turns its flags into one public call, and gives back the result."""

from argparse import Namespace
from typing import Any

import jaxmpcd

from .._errors import InputError
from .._io.config.config_file import config_to_resume, is_niamh, read_config
from .._io.config.validation import validate
from .._io.folder.names import unused_name
from .settings import assignments, conventions_given, with_flags
from .startup import start_jax


def run(flags: Namespace) -> Any:
    is_toml = flags.config and not is_niamh(flags.config)
    settings = read_config(flags.config) if is_toml else {}
    start_jax(validate(with_flags(settings, flags), partial=True).devices, flags)
    if flags.config and not is_toml:  # its translation needs JAX
        settings = read_config(flags.config)
    out = flags.out or unused_name(f"jaxmpcd-{flags.command}")
    return jaxmpcd.run_config(with_flags(settings, flags), out, overwrite=flags.overwrite)


sweep = fit = design = run


def resume(flags: Namespace) -> Any:
    start_jax(flags.devices or config_to_resume(flags.folder).devices, flags)
    return jaxmpcd.resume(
        flags.folder, steps=flags.steps, rounds=flags.rounds, devices=flags.devices
    )


def analyse(flags: Namespace) -> Any:
    start_jax(1)
    options = {"span": flags.range, "draw": flags.draw, "vtk": flags.vtk} | _source(flags)
    return jaxmpcd.analyse(flags.folder, flags.out, progress=True, **options)


def movie(flags: Namespace) -> str:
    start_jax(1)
    options = {"flow": flags.flow, "fps": flags.fps, "frames": flags.frames} | _source(flags)
    return f"The movie is {jaxmpcd.movie(flags.folder, flags.out, progress=True, **options)}"


def infer(flags: Namespace) -> Any:
    start_jax(1)
    options = {"simulate_twin": flags.simulate_twin, "overwrite": flags.overwrite}
    out = flags.out or unused_name("jaxmpcd-infer")
    return jaxmpcd.infer(flags.folder, out, progress=True, **options, **conventions_given(flags))


def bench(flags: Namespace) -> str:
    from .bench import measure_speed

    return measure_speed(flags)


def _source(flags: Namespace) -> dict[str, Any]:
    member = assignments("--member", flags.member)
    if odd := sorted(
        member.keys() & {"path", "out", "progress", "span", "draw", "vtk", "flow", "fps", "frames"}
    ):
        raise InputError(f"{odd[0]} was not swept.")
    return member | conventions_given(flags)
