"""Brauckmann et al. (2021), equation 3, for the silicon materials. Masses are [sample, standard, spike] by blend."""

import numpy as np

R_X, R_Y, W_Z, W_Y = 0.03353, 204.19578, 4.0069, 2.18
M28, M29, M30, R29 = 27.9769265, 28.9764947, 29.9737701, 4.685 / 92.223


def result(inputs):
    """For a sample of the standard's composition."""
    m_x, m_z, m_y, r, (r_x, w_z, _) = inputs
    weights = (r - r_x) / m_y * (np.roll(r, -2) - np.roll(r, -1))
    return -w_z * (m_z @ weights) / (m_x @ weights)


def ratios(masses, sample):
    """²⁹Si goes with the rarer of the pair, in its natural proportion."""
    natural = (sample * masses[0] + W_Z * masses[1]) / (M28 + R_X * (M30 + 4.685 / 3.092 * M29))
    spike = W_Y * masses[2] / (M28 + R29 * M29 + R_Y * M30)
    return (natural * R_X + spike * R_Y) / (natural + spike)


def uncertainty(masses, sample):
    """From 1 mg in each mass, 0.25 % in each ratio and the certificate, by complex steps."""
    r = ratios(masses, sample)
    inputs = np.vstack([masses, r, [R_X, W_Z, 0]]).astype(complex)
    u = np.vstack([1e-3 * (masses > 0), 0.0025 * r, [0.00034, 0.006, 0]])
    steps = 1e-20j * np.eye(15).reshape(15, 5, 3)
    return np.linalg.norm([result(inputs + step * u).imag * 1e20 for step in steps])
