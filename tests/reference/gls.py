"""Generalised least squares with dense matrices, and the Cramér–Rao bound. Derivatives are by complex step."""

import numpy as np

_STEP = 1e-30


def jacobian(function, at):
    steps = at + 1j * _STEP * np.identity(len(at))
    return np.array([np.imag(function(step)) for step in steps]).T / _STEP


def dense_gls(residuals, start, inputs):
    """`residuals(unknowns, errors)` takes `inputs` errors of variance 1.

    Gives the unknowns, the effect of each error on them and on the mean of χ², and χ².
    """
    unknowns, zero = np.array(start, float), np.zeros(inputs)
    for _ in range(12):
        spread = jacobian(lambda errors, at=unknowns: residuals(at, errors), zero)
        whiten = np.linalg.inv(np.linalg.cholesky(spread @ spread.T))
        design = whiten @ jacobian(lambda at: residuals(at, zero), unknowns)
        left = whiten @ residuals(unknowns, zero)
        unknowns = unknowns - np.linalg.lstsq(design, left, rcond=None)[0]
    effects = -np.linalg.pinv(design) @ whiten @ spread
    return unknowns, effects, np.sum((whiten @ spread + design @ effects) ** 2, axis=0), left @ left


def cramer_rao(observations, parameters):
    """The least covariance of the parameters, given independent normal `observations(parameters)` of variance 1."""
    inverse = np.linalg.pinv(jacobian(observations, parameters), rcond=1e-14)
    return inverse @ inverse.T
