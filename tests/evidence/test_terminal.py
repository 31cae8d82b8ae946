import pytest

from tests.evidence.plans import HEAD, analysis, write_plan


@pytest.mark.r
def test_what_is_undefined_in_both_engines_is_not_called_a_disagreement(tmp_path, command):
    plan = write_plan(tmp_path, HEAD + analysis("mean", "svymean", x="~I(0 * age / 0)"))
    status, said = command("audit", plan, "--out", tmp_path / "out")
    assert status == 3 and "Verdict: unchecked" in said
    assert "2 of 2 quantities are undefined" in said and "has missing values" in said
    assert "do not agree" not in said
