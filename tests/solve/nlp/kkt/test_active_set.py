"""The steps of the KKT conditions, against closed forms."""

import numpy as np
import pytest

from lotwise.solve.nlp.kkt.active_set import active_set, fit_multipliers, reduced_hessian


def test_the_active_set_does_not_depend_on_a_constraints_units():
    residuals, jacobian = np.array([-1e-5, 1e-5, -1e-3, 1e-3]), np.ones((4, 2))
    for unit in (1e-9, 1, 1e9):
        found = active_set(unit * residuals, unit * jacobian, 1e-4)
        assert found.tolist() == [True, True, False, False]


def test_an_infinite_derivative_does_not_make_a_constraint_active():
    assert not active_set(np.array([-1.0]), np.array([[-np.inf, 1.0]]), 1e-4).any()


def test_only_an_equality_gets_a_negative_multiplier():
    # Minimise 2x - 3y with x <= 0 and y <= 0: stationarity asks for the multipliers -2 and 3.
    gradient, jacobian = np.array([2.0, -3.0]), np.eye(2)
    assert fit_multipliers(gradient, jacobian) == pytest.approx([0, 3])
    assert fit_multipliers(gradient, jacobian, np.array([True, False])) == pytest.approx([-2, 3])


def test_a_saddle_is_convex_along_a_constraint_even_if_that_is_stated_twice():
    # x*y along x = y is t**2/2 at the distance t from the origin.
    hessian, jacobian = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([[1.0, -1.0], [2.0, -2.0]])
    assert reduced_hessian(hessian, jacobian).matrix.item() == pytest.approx(1)
    assert (reduced_hessian(hessian, jacobian[:0]).matrix == hessian).all()
