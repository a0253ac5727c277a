import pytest


@pytest.fixture(autouse=True)
def failures_of_the_algebra_are_raised(monkeypatch):
    monkeypatch.setattr("lotwise.solve.symbolic.RAISE_FAILURES", True)
