"""Results and proofs that an earlier release saved still verify."""

import pytest
from support import DATA

from mimoselect.cli import main

RELEASED = DATA / "format-1" / "proofs"
KINDS = (
    "plain",
    "configurations",
    "rules",
    "sidelobes",
    "sector",
    "mean",
    "scenes",
    "measured",
    "windowed",
    "impossible",
    "tradeoff",
    "listed",
    "dense",
    "unequal-auto",
)


@pytest.mark.filterwarnings("default::mimoselect.checks.InputWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_released_proofs_verify(kind, capsys):
    scenario, results, proof = (str(RELEASED / f"{kind}.{end}") for end in ("toml", "json", "proof"))
    assert main(["verify", scenario, results, "--proof", proof]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("established: ")
    assert ("warning: with 60 snapshots" in err) == (kind == "measured")


def test_a_released_enumeration_under_rules_verifies():
    stem = DATA / "proofs-bce15df" / "enumerated-under-rules"
    assert main(["verify", f"{stem}.toml", f"{stem}.json", "--proof", f"{stem}.proof"]) == 0
