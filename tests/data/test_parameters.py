"""Bad parameters get an error that names the cause."""

import math

import pytest
from instances import NAMES

import lotwise as lw


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("service_level", {"fill_rate": 98.5}, ["fill_rate is 98.5", "0.5", "98.5%"]),
        ("service_level", {"demand": -1}, ["demand is -1", "above 0"]),
        ("service_level", {"demand": math.inf}, ["demand is inf", "finite"]),
        ("service_level", {"demand": math.nan}, ["demand is missing"]),
        ("service_level", {"demand": "many"}, ["demand is 'many'", "number"]),
        ("service_level", {"demand": True}, ["demand is True"]),
        ("service_level", {"demand": [600]}, ["demand is [600]"]),
        ("service_level", {"holdng_cost": 1}, ["holdng_cost", "'holding_cost'"]),
        ("service_level", {"shortage_cost": 1}, ["shortage_cost is not a parameter"]),
        ("service_level", {"distribution": "normal"}, ["is an option"]),
        ("service_level", {"lead_time": 4}, ["both given"]),
        ("service_level", {"lead_time_components": None}, ["lead_time", "missing"]),
        ("service_level", {"lead_time_components": None, "lead_time": -1}, ["lead_time is -1"]),
        ("service_level", {"lead_time_components": [(6, 20, 1)]}, ["minimum_days_1 is 20"]),
        ("service_level", {"lead_time_components": [(20, 6, -1)]}, ["crash_cost_1 is -1"]),
        ("service_level", {"lead_time_components": [(20, 6)]}, ["cost per day"]),
        ("service_level", {"lead_time_components": ["123"]}, ["cost per day"]),
        ("service_level", {"lead_time_components": [(2, 1, 1)] * 101}, ["limit is 100"]),
        ("defective_lots", {"defect_rate_variance": 0.17}, ["no distribution", "0.16"]),
        ("lead_time_variance", {"lead_time_min": 6}, ["lead_time_max is 5", "6"]),
        ("vendor_buyer", {"production_rate": 1000}, ["production_rate is 1000", "demand"]),
    ],
)
def test_refusals(name, change, words):
    f = lw.formulation(name)
    for call in (lambda params: lw.optimize(f, params), f.build):
        with pytest.raises(lw.ParameterError) as caught:
            call(f.example | change)
        assert isinstance(caught.value, ValueError)
        assert all(word in str(caught.value) for word in words), caught.value


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_no_value_of_the_paper_is_filled_in(name):
    f = lw.formulation(name)
    for key in f.example:
        params = f.example
        del params[key]
        with pytest.raises(lw.ParameterError, match=key):
            lw.optimize(f, params)


def test_a_switched_off_option_needs_no_parameters():
    f = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
    unused = ("capital_rate", "setup_investment", "quality_investment")
    s = lw.optimize(f, {key: value for key, value in f.example.items() if key not in unused})
    assert s.cost == pytest.approx(3360.11, abs=5e-3)  # Chang, Table 4
    assert (s.values["A"], s.values["eta"]) == (200, 0.0002)


def test_unknown_names_suggest_the_nearest():
    with pytest.raises(lw.InputError, match="'service_level'"):
        lw.formulation("service_levl")
    with pytest.raises(lw.InputError, match="'reduce_setup'"):
        lw.formulation("service_level", reduce_setups=False)
    with pytest.raises(lw.InputError, match=r"'distribution_free'.*'normal'.*'gamma'"):
        lw.formulation("service_level", distribution="lognormal")
    with pytest.raises(lw.InputError, match="'analytical'"):
        lw.optimize("vendor_buyer", lw.formulation("vendor_buyer").example, "analytic")


def test_changing_an_example_changes_no_other():
    lw.formulation("service_level").example["lead_time_components"].clear()
    assert len(lw.formulation("service_level").example["lead_time_components"]) == 3
