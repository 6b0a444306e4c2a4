"""The best or worst price in one kernel, against the events that a user's payoff has."""

import pytest

from mcrisk.instruments.rainbow import Rainbow
from tests.jobs import correlation, priced, trade, underlying


def by_events(self, paths):
    weights, gain = self.weights_for(paths.setup.assets), 0.0
    for asset, weight in enumerate(weights):
        paid = paths.leads(self.rank, weights, asset)
        paid &= paths.reaches(self.sign, self.strike / weight, asset=asset)
        gain += weight * paid.expect(paths.price(asset=asset)) - self.strike * paid.probability()
    return self.sign * paths.discount() * gain


def by_level(self, paths):
    return paths.discount() * (self.sign * (self.level(paths) - self.strike)).clip(0)


@pytest.mark.parametrize(
    ("pay", "techniques"), [(by_events, ["smoothing"]), (by_events, []), (by_level, [])]
)
def test_a_rainbow_can_be_paid_from_its_parts(pay, techniques, monkeypatch):
    terms = {"underlying": "X|Y|Z", "weights": "1|1.1|0.9", "strike": 101}
    rows = [trade(t, option=o, **terms) for t in ("best_of", "worst_of") for o in ("call", "put")]
    keys = {
        "underlyings": [underlying(), underlying("Y", vol=0.3), underlying("Z", vol=0.25)],
        "market": {"correlation": correlation("XYZ", 0.4)},
        "pricing": {"paths": 1024, "variance_reduction": techniques},
    }
    expected, _ = priced(*rows, **keys)
    monkeypatch.setattr(Rainbow, "pay", pay)
    assert priced(*rows, **keys)[0] == pytest.approx(expected, abs=1e-6)
