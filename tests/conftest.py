import gc
import logging
import os
import shlex
import tempfile
from pathlib import Path

import jax
import pytest
import shapes
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["IMAGEIO_FFMPEG_NO_PREVENT_SIGINT"] = "1"  # else writing a video forks beside JAX
os.environ.setdefault("PJRT_NPROC", "1")
# Some tests need two devices, or read what the compiler makes for a CPU.
os.environ.setdefault("JAX_PLATFORMS", "cpu")
# The first flag is the command line's. The tests mostly compile, which the others shorten.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_disable_hlo_passes=cpu-parallel-task-assigner --xla_backend_optimization_level=1"
    + " --xla_cpu_use_fusion_emitters=false" * (jax.__version_info__ < (0, 11)),
)
# One fresh compilation cache for the whole test run, its subprocesses included.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="jaxmpcd-tests-")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", _cache.name)
jax.config.update("jax_platforms", os.environ["JAX_PLATFORMS"])
jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
jax.config.update("jax_num_cpu_devices", int(os.environ.get("JAXMPCD_TEST_DEVICES", "2")))
jax.config.update("jax_numpy_rank_promotion", "raise")

shapes.install()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def room_for_programs():
    """Compiled programs stay mapped, and JAX crashes when Linux's 65,530 maps run out."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(params=["float32", "float64"])
def dtype(request):
    with jax.enable_x64(request.param == "float64"):
        yield request.param


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder, and gives all that it printed."""
    from jaxmpcd._cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        status = main(shlex.split(line))
        printed = "".join(capsys.readouterr())
        assert status == code, printed
        return printed

    yield call
    jax.config.update("jax_enable_x64", False)


@pytest.fixture
def warnings(monkeypatch):
    """What the package logs for the user."""
    messages = []
    monkeypatch.setattr(logging.getLogger("jaxmpcd"), "warning", messages.append)
    return messages
