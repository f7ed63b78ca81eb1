from epec import LeaderResult, Result
from epec.results.wording import verdict_in_words


def test_a_leader_whose_interval_holds_the_tolerance_only_may_gain():
    leaders = {
        "sure": LeaderResult({}, 1000.0, 3.0, regret_allowed=1.0, regret_interval=[2.0, 4.0]),
        "open": LeaderResult({}, 1000.0, 0.8, regret_allowed=1.0, regret_interval=[0.4, 1.2]),
    }
    assert verdict_in_words("not_equilibrium", leaders, ["sure", "open"], 1e-3) == (
        "Not an equilibrium. Can still gain: sure (about 3 or 0.3%). May still gain: open (about 0.8 or 0.08%)."
    )


def test_a_printed_result_says_that_payoffs_from_a_sample_are_estimates():
    result = Result("evaluated", False, {"a": LeaderResult({"x": 1.0}, 1.0)}, statistics={"draws": 4096})
    assert "estimates from 4,096 draws" in repr(result)
    assert "estimates from 4,096 draws" in result._repr_html_()
