"""Damaged and lost files, and a full disk."""

import errno
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from helpers import TINY, assert_same_fields

from jaxmpcd import RunError
from jaxmpcd._io.folder import store
from jaxmpcd._runner import checkpoints

RUN = f"run {TINY} --devices 2"


def test_lost_frames_are_made_again_and_a_changed_config_is_refused(cli):
    cli(f"{RUN} --out a")
    shutil.copytree("a", "b")
    shutil.rmtree("b/fields.zarr")
    assert "Frames are missing" in cli("resume b")
    config = Path("b/config.toml")
    config.write_text(config.read_text().replace("every = 5", "every = 10"))
    assert "every, steps changed" in cli("resume b", 2)
    assert_same_fields("a", "b")


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["flip", "cut", "remove"])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(cli, damage):
    cli(f"{RUN} --steps 15 --checkpoint-every 0 --out a")
    files = [path for path in Path("a/checkpoints/run/20").rglob("*") if path.is_file()]
    victim = max(files, key=lambda path: path.stat().st_size)
    content = bytearray(victim.read_bytes())
    content[len(content) // 2] ^= 1
    victim.unlink()
    if damage != "remove":
        victim.write_bytes(content if damage == "flip" else content[:100])
    assert "is damaged. Falling back to checkpoint 15" in cli("resume a --steps 20")
    cli(f"{RUN} --out whole")
    assert_same_fields("a", "whole")


@pytest.fixture
def two_checkpoints(tmp_path):
    saved = checkpoints.Checkpoints(tmp_path)
    for step in 1, 2, 3:
        saved.save(step, {"x": np.arange(5000.0) + step})
    assert saved.steps() == [2, 3]
    return saved


def test_damage_to_any_file_gives_a_sound_checkpoint_and_saving_goes_on(two_checkpoints, warnings):
    saved, like = two_checkpoints, {"x": np.zeros(5000)}
    for path in [path for path in (saved.folder / "3").rglob("*") if path.is_file()]:
        whole = path.read_bytes()
        for damaged in b"", whole[: len(whole) // 2], bytes(len(whole)), None:
            path.unlink() if damaged is None else path.write_bytes(damaged)
            warnings.clear()
            np.testing.assert_array_equal(
                saved.restore(like)["x"], np.arange(5000) + 3 - len(warnings)
            )
        path.write_bytes(whole)
    for path in (saved.folder / "3").glob("_*"):
        path.write_text("{")
    (saved.folder / "9.orbax-checkpoint-tmp").mkdir()
    saved.save(4, like)
    assert sorted(path.name for path in saved.folder.iterdir()) == ["3", "4"]


def test_no_tidying_outlasts_a_save_and_could_meet_the_next(two_checkpoints):
    folder = two_checkpoints.folder
    for i in range(3000):  # enough to take a while
        (folder / "9.orbax-checkpoint-tmp" / str(i)).mkdir(parents=True)
    two_checkpoints.save(4, {"x": np.zeros(5000)})
    assert sorted(path.name for path in folder.iterdir()) == ["3", "4"]


@pytest.mark.parametrize(
    "error", [PermissionError(13, "Denied"), MemoryError(), ValueError("RESOURCE_EXHAUSTED: files")]
)
def test_a_fault_of_the_machine_is_not_taken_for_damage(two_checkpoints, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(checkpoints, "_checkpointer", fail)
    with pytest.raises(RunError, match="It is kept"):
        two_checkpoints.restore({"x": np.zeros(5000)})


@pytest.mark.slow
@pytest.mark.parametrize("victim", [(store.Writer, "_write"), (checkpoints, "_checkpointer")])
def test_a_full_disk_is_named_and_loses_nothing(cli, monkeypatch, victim):
    def full(*arguments):
        if victim[1] == "_write" or Path("a/checkpoints/run/15.hold").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        Path("a/checkpoints/run/15.hold").touch()  # the first call restores
        return original(*arguments)

    cli(f"{RUN} --steps 10 --out a")
    original = getattr(*victim)
    with monkeypatch.context() as patch:
        patch.setattr(*victim, full)
        assert "disk is full" in cli("resume a --steps 20", 1)
    cli("resume a")
    cli(f"{RUN} --out whole")
    assert_same_fields("a", "whole")


@pytest.mark.parametrize("kind", ["bfloat16", "float8_e4m3fn", "float16", "complex64", "bool"])
def test_a_memory_of_any_kind_of_number_comes_back(tmp_path, kind):
    tree = {"grid": jnp.arange(6).reshape(2, 3).astype(kind), "one": jnp.ones((), kind)}
    checkpoints.Checkpoints(tmp_path).save(1, tree)
    for name, values in checkpoints.Checkpoints(tmp_path).restore(tree).items():
        assert values.dtype == kind and (values == tree[name]).all()
