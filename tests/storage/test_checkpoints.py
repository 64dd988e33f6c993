"""Damaged and lost files, and a full disk."""

import errno
import shutil
from pathlib import Path

import pytest
from helpers import TINY, assert_same_fields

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
