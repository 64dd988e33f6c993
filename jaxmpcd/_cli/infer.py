"""The command that finds a film's material constants."""

import argparse
from functools import partial

from .._io.config.validation import conventions_of
from .._io.folder.names import TWIN, unused_name
from .console import print_table, warn
from .settings import conventions_given
from .startup import start_jax


def infer(arguments: argparse.Namespace) -> int:
    start_jax(1)
    from .._jobs.infer.job import infer_from

    out = arguments.out or unused_name("jaxmpcd-infer")
    conventions = conventions_of(conventions_given(arguments))
    options = arguments.simulate_twin, arguments.overwrite, partial(print, flush=True)
    result = infer_from(arguments.folder, conventions, out, *options)
    print_table(["constant", "in pixels and frames", "in µm and seconds", ""], result._rows())
    for law, share in result.explained.items():
        print(f"The {law}'s law explains {share:.0%} of what is not noise.")
    print("The twin has " + ", ".join(f"{n} = {x:.3g}" for n, x in result.scales.items()) + ".")
    warn(result.warnings)
    print(f"Check the axes and the defects in {out / 'first_frame.png'}")
    print(f"Results are in {out}. `jaxmpcd run` takes its {TWIN}.")
    return 0
