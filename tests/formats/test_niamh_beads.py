"""The swimmers of the C code's input, and the polymers of its md.inp."""

from pathlib import Path

import pytest
from niamh_input import config_of

from jaxmpcd import InputError
from jaxmpcd._io.config.build import model_of


def test_swimmers_take_their_tags(warnings):
    tags = {"nSwim": 2, "fsSwim": 5, "dsSwim": -2, "depSwim": 2, "runTSwim": 50, "tumTSwim": 5}
    (swimmer,) = config_of(tags | {"mag": [4, 0, 0], "magMomSwim": 10, "zeroNetMom": 9}).swimmers
    assert (swimmer.count, swimmer.thrust, swimmer.tail, swimmer.substeps) == (2, 5, -2, 20)
    assert (swimmer.attraction, swimmer.soft, swimmer.run_steps, swimmer.field) == (
        10,
        False,
        50,
        [2, 0],
    )
    assert "zeroNetMom is not needed" in " ".join(warnings)
    with pytest.raises(InputError, match="zeroNetMom"):
        config_of({"zeroNetMom": 9, "grav": [1, 0, 0]})


MD = """# Two kinds of chain
# parameter: warmupMD = PINNED_WARMUP
# parameter:\tdt\t= 0.004 (in tau)
# parameter: kBend = 2.5
# parameter: atomType = (TYPE_FLUID, TYPE_MONOMER)
# parameter: atomMass = (1, 12)
# parameter: polyLayout = (LAYOUT_RODY, LAYOUT_FLUID)
# parameter: polyM = (1, 3)
# parameter: polyN = (5, 4)
# parameter: kFene = 100
# parameter: r0Fene = 1.5
"""


def chains_of(text, encoding="utf-8"):
    Path("md.inp").write_text(text, encoding=encoding, newline="")
    content = {"mdIn": "/gone/md.inp", "stepsMD": 25, "lc": 1, "warmUp": 30}
    return config_of(content)


def test_md_inp_gives_polymers_however_it_was_saved(cli, warnings):
    rod, walks = model_of(config := chains_of(MD)).polymers
    assert (rod.layout, rod.direction.tolist(), rod.pinned, rod.substeps) == ("rod", [0, 1], 30, 25)
    assert (walks.count, walks.beads, walks.mass, walks.stiffness) == (3, 4, 12, 2.5)
    assert (walks.spring, walks.coupling) == (100, 0)
    assert walks.rod_response == pytest.approx(0.1)
    assert "beside the input" in " ".join(warnings)
    assert chains_of(MD.lower().replace("\n", "\r\n"), "utf-16").polymers == config.polymers


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "2,5", "line 4: kBend = 2,5 is refused: it must be a number"),
        ("kBend", "kBent", "unknown key kBent. Did you mean kBend"),
        ("kBend", "monoCharge", "there are no charges"),
        ("kBend", "rCut", "beads only repel"),
        ("kBend", "dt", "dt is given twice"),
        ("(5, 4)", "(5)", "an entry for each"),
        ("LAYOUT_RODY", "LAYOUT_ANCHOR", "polyLayout"),
        ("# parameter: polyM = (1, 3)", "", "lacks polyM"),
    ],
    ids=range(8),
)
def test_a_faulty_md_inp_is_refused_by_its_line(cli, old, new, message):
    with pytest.raises(InputError, match=message):
        chains_of(MD.replace(old, new))


def test_the_quirks_of_beads_are_followed_refused_or_named(cli, warnings):
    (fixed,) = config_of({"domain": [20, 12], "nSwim": 1, "typeSwim": 0}).swimmers
    assert (fixed.position, fixed.direction) == ([10, 6], [1, 0])
    (towed,) = config_of({"domain": [9, 9, 9], "nSwim": 2, "typeSwim": 3, "tsSwim": 5}).swimmers
    assert (towed.interacts, towed.rotlet) == (False, None)
    assert chains_of(MD + "# parameter: sigma_lj = 0.8").polymers[0].repulsion == 0.8
    assert "PINNED_WARMUP pins" in " ".join(warnings)
    assert chains_of(MD + "# parameter: atomAnchor = (1, 0)").polymers
    with pytest.raises(InputError, match="atomAnchor"):
        chains_of(MD + "# parameter: atomAnchor = (0, 1)")


def test_dstrength_makes_every_chain_active(cli, warnings):
    active = MD + "# parameter: dStrength = -3\n# parameter: dChunks = "
    assert [(own.dipole, own.blocks) for own in chains_of(active + "2").polymers] == [(-3, 2)] * 2
    assert "only the first is active" in " ".join(warnings)
    with pytest.raises(InputError, match="dChunks"):
        chains_of(active + "5")
