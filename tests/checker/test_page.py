"""The example on the page about the proof format does what the page says."""

import re

from support import ROOT


def test_the_proof_written_by_hand(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "proof-format.md").read_text(encoding="utf-8")
    code, printed = re.findall(r"```(?:python|text)\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out == printed
    exec(code.replace("[0.5]", "[0.4]"), {})
    assert "optimal: only -2.839967 dB is proven" in capsys.readouterr().out  # which is 0.52
