"""A short campaign, and proof that one can fail."""

import collections

import pytest

import validation
from pysvycat.design._taylor import TaylorDesign
from validation._campaign import run_campaign
from validation.commands._cli import main

pytestmark = pytest.mark.r


@pytest.mark.parametrize("seed", [101, 102])
def test_a_short_campaign_finds_no_disagreement(seed):
    trials = list(run_campaign(80, seed))
    assert [(each.number, each.detail) for each in trials if each.outcome == "disagree"] == []
    outcomes = collections.Counter(each.outcome for each in trials)
    assert outcomes["agree"] >= 40 and outcomes["agree"] + outcomes["explained"] >= 70


def test_a_disagreement_is_saved_as_a_plan_that_replays_it(monkeypatch, tmp_path):
    right = TaylorDesign._linearized
    with monkeypatch.context() as patch:
        patch.setattr(TaylorDesign, "_linearized", lambda *args, **kwargs: 1.01 * right(*args, **kwargs))
        assert main(["campaign", "8", "--out", str(tmp_path)]) == 1
        plans = sorted(tmp_path.glob("*.toml"))[:2]
        assert {validation.audit(plan, tmp_path / f"faulty-{plan.stem}").verdict for plan in plans} == {"disagree"}
    assert "disagree" not in {validation.audit(plan, tmp_path / plan.stem).verdict for plan in plans}
