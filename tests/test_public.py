"""What released programs and stored runs rely on. Both may be added to, and never changed."""

import fnmatch
import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import stored, summary_of

import jaxmpcd
from jaxmpcd._cli.parser import build
from jaxmpcd._io.config.config import Config
from jaxmpcd._io.config.map_file import read_map
from jaxmpcd._jobs.analyse.vtk import write_vtk

FIXTURES = Path(__file__).parent / "fixtures"


def public_surface():
    def arguments(thing):
        if inspect.isclass(thing) and issubclass(thing, Exception):
            return ""
        plain = [
            p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()
        ]
        return re.sub(r"<.*?function (\w+).*?>+", r"\1", str(inspect.Signature(plain)))

    names = {
        f"{module.__name__}.{name}": arguments(getattr(module, name))
        for module in (jaxmpcd, jaxmpcd.measure, jaxmpcd.plot, jaxmpcd.feedback, jaxmpcd.goals)
        for name in module.__all__
        if callable(getattr(module, name))
    }
    flags = {f"jaxmpcd {name}": " ".join(parser.flags) for name, parser in build()[1].items()}
    return names | flags | {"config": " ".join(Config.model_fields)}


def extends(now, pinned):
    """Whether it has only gained flags, keys, or arguments with defaults after the old ones."""
    if not pinned.startswith("("):
        return set(pinned.split()) <= set(now.split())
    pinned, now = (re.sub(r"(, \*\*\w+)?\)$", "", text) for text in (pinned, now))
    if ", *, " in pinned and ", *, " in now:  # the order of keywords does not matter
        (pinned, old), (now, new) = (text.split(", *, ") for text in (pinned, now))
        old, new = (set(re.split(r", (?=\w+(?:=|,|$))", text)) for text in (old, new))
        return (
            pinned in (now, now.removesuffix("=None"))
            and old <= new
            and all("=" in added for added in new - old)
        )
    return bool(re.fullmatch(rf"{re.escape(pinned)}(, \*|, \w+=[^,]+)*", now))


@pytest.mark.parametrize("pins", sorted(path.name for path in FIXTURES.glob("public*.json")))
def test_the_names_signatures_flags_and_keys_include_the_pinned_ones(pins):
    now = public_surface()
    for name, pinned in json.loads((FIXTURES / pins).read_text()).items():
        assert now[name] == pinned or extends(now[name], pinned), name


def test_released_members_that_the_manual_does_not_name_still_work():
    assert jaxmpcd.Walls("y", anchoring="planar").anchorings == ("planar", "planar")
    average = jaxmpcd.TimeAverage(10)
    assert [average.restart(1.0, step) for step in (9, 10)] == [1, 0]


def test_the_api_page_lists_every_name():
    page = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
    for name in (name.split(".")[-1] for name in public_surface() if "." in name):
        assert re.search(rf"`{name}[`(]", page), name


def test_help_loads_no_jax():
    script = (
        "import sys, jaxmpcd._cli.main as cli; cli.main(['rnu']); assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_stored_run_of_format_1_opens_and_resumes(cli):
    shutil.copytree(FIXTURES / "format-1" / "run", "old")
    before, summary = stored("old"), summary_of("old")
    assert jaxmpcd.load("old").summary()["order"].mean == pytest.approx(summary["order"]["mean"])
    assert "damaged" not in cli("resume old --steps 3")
    after = stored("old")
    np.testing.assert_array_equal(after.velocity[:2], before.velocity)
    np.testing.assert_allclose(after.density.sum(("x", "y")), before.density[0].sum())


@pytest.mark.slow
def test_a_stored_sweep_of_format_1_opens_and_resumes(cli):
    shutil.copytree(FIXTURES / "format-1" / "sweep", "old")
    before = jaxmpcd.load("old", activity=0.2).statistics()["flow_energy"]
    assert "damaged" not in cli("resume old --steps 15")
    after = jaxmpcd.load("old", activity=0.2).statistics()["flow_energy"]
    np.testing.assert_array_equal(after[:-1], before)


def test_a_stored_fit_of_format_1_resumes(cli):
    shutil.copytree(FIXTURES / "format-1" / "fit", "old")
    printed = cli("resume old --rounds 2", 3)
    assert "Round 2:" in printed
    assert "Round 1:" not in printed


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_run_with_a_colloid_resumes_from_where_it_was(cli, version):
    shutil.copytree(FIXTURES / "colloid" / f"format-{version}", "old")
    before = jaxmpcd.load("old")[-1].colloid_position
    assert "damaged" not in cli("resume old --steps 3")
    np.testing.assert_allclose(jaxmpcd.load("old")[-1].colloid_position, before, atol=0.05)


@pytest.mark.slow
def test_a_stored_design_of_format_1_gives_its_map_again(cli):
    shutil.copytree(FIXTURES / "searches" / "format-1" / "design", "old")
    values, interval = read_map(Path("old/map.npz"))
    assert (values.shape, interval) == ((2, 8, 6), pytest.approx(0.2))
    Path("old/map.npz").unlink()
    assert "0/2 rounds" not in cli("resume old", 3)
    np.testing.assert_allclose(read_map(Path("old/map.npz"))[0], values, atol=1e-5)


@pytest.mark.parametrize("name", ["start.npz", "goal.npz"])
def test_a_designs_input_from_a_newer_release_is_refused(cli, name):
    shutil.copytree(FIXTURES / "searches" / "format-1" / "design", "old")
    with np.load(path := Path("old", name)) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {"version": 2})
    assert f"{name} has format version 2" in cli("resume old", 2)


def test_a_stored_fit_to_data_of_format_1_keeps_its_scale(cli):
    shutil.copytree(FIXTURES / "searches" / "format-1" / "like", "old")
    printed = cli("resume old", 3)
    assert "microns per cell: 2" in printed
    assert "damaged" not in printed and "Round 1:" not in printed


def test_a_stored_run_of_format_3_has_its_averages_and_resumes(cli):
    shutil.copytree(FIXTURES / "averaged" / "format-3", "old")
    before = jaxmpcd.load("old")[:]
    assert jaxmpcd.load("old").summary()["reynolds_number"].mean is not None
    assert "damaged" not in cli("resume old --steps 6")
    np.testing.assert_array_equal(
        jaxmpcd.load("old")[:2].averaged_velocity, before.averaged_velocity
    )


@pytest.mark.slow
def test_stored_statistics_of_format_5_give_their_weak_flow_and_resume(cli):
    shutil.copytree(FIXTURES / "statistics" / "format-5", "old")
    speed = summary_of("old")["flow_speed"]
    assert jaxmpcd.load("old").summary()["flow_speed"] == pytest.approx(tuple(speed.values()))
    assert "damaged" not in cli("resume old --steps 220")
    assert np.isfinite(jaxmpcd.load("old").statistics()["long_wave_energy"]).all()


@pytest.mark.slow
def test_stored_forces_of_format_6_and_attitudes_of_format_5_resume(cli):
    shutil.copytree(FIXTURES / "forces" / "format-6", "old")
    before, pressure = jaxmpcd.load("old")[:], summary_of("old")["wall_1_force_z"]["mean"]
    assert before.wall_force[:, 1, 2].mean() == pytest.approx(pressure)
    assert "damaged" not in cli("resume old --steps 6")
    np.testing.assert_array_equal(jaxmpcd.load("old")[:2].colloid_torque, before.colloid_torque)
    assert jaxmpcd.load("old")[2].colloid_torque.all()


@pytest.mark.slow
def test_stored_shapes_of_format_7_and_their_travel_of_format_6_resume(cli):
    shutil.copytree(FIXTURES / "bodies" / "format-7", "old")
    before, speed = jaxmpcd.load("old")[:], summary_of("old")["colloid_speed"]["mean"]
    assert jaxmpcd.load("old").summary()["colloid_speed"].mean == pytest.approx(speed)
    assert "damaged" not in cli("resume old --steps 6")
    after = jaxmpcd.load("old")[:]
    np.testing.assert_array_equal(after.colloid_outline[:2], before.colloid_outline)
    np.testing.assert_allclose(np.diff(after.colloid_travel[:, 0]), 0.2 * speed, rtol=0.5)


@pytest.mark.slow
def test_a_stored_drop_of_format_8_resumes(cli):
    shutil.copytree(FIXTURES / "drops" / "format-8", "old")
    length = summary_of("old")["interface_length"]["mean"]
    assert jaxmpcd.load("old").summary()["interface_length"].mean == pytest.approx(length)
    assert "damaged" not in cli("resume old --steps 6")
    assert jaxmpcd.load("old")[-1].tension == 10
    assert len(jaxmpcd.measure.drops(jaxmpcd.load("old")[-1])) == 1


@pytest.mark.parametrize("run", ["averaged/format-3", "inclusions/format-3", "forces/format-6"])
def test_vtk_files_keep_format_3(run, tmp_path):
    def contents(folder):
        """Of lines only the headings, since their points are rounded as each machine does."""
        files = {path.name: path.read_bytes() for path in folder.iterdir()}
        for name in fnmatch.filter(files, "lines_*"):
            files[name] = re.findall(rb"(?m)^[\w ,.]{6,}$", files[name])
        return files

    write_vtk(jaxmpcd.load(FIXTURES / run), tmp_path)
    assert contents(tmp_path) == contents(FIXTURES / "vtk" / "format-3" / Path(run).parent)


def test_a_stored_policy_of_format_1_gives_its_light_and_its_run_of_format_4_resumes(cli):
    shutil.copytree(FIXTURES / "feedback" / "format-1" / "run", "old")
    before = jaxmpcd.load("old")[:]
    assert np.ptp(before.light[-1]) > 0.01
    # A frame's light answers the frame before it.
    policy = jaxmpcd.feedback.load("old/weights.npz")
    np.testing.assert_allclose(policy.light(before[0]), before.light[1], atol=1e-4)
    assert "damaged" not in cli("resume old --steps 6")
    np.testing.assert_array_equal(jaxmpcd.load("old")[:2].light, before.light)


@pytest.mark.slow
def test_a_stored_design_with_feedback_of_format_1_gives_its_policy_again(cli):
    shutil.copytree(FIXTURES / "feedback" / "format-1" / "design", "old")
    before = jaxmpcd.feedback.load("old/policy.npz")
    Path("old/policy.npz").unlink()
    assert "0/2 rounds" not in cli("resume old", 3)
    after = jaxmpcd.feedback.load("old/policy.npz")
    np.testing.assert_array_equal(after.network.output.weight, before.network.output.weight)
