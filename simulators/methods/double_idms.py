"""Double isotope dilution: single isotope dilution with a spike that a standard has calibrated."""

from __future__ import annotations

from simulators.analysis.fitting import Result
from simulators.analysis.ols import Solve
from simulators.analysis.run_inputs import RunInputs
from simulators.methods.base import Rules, pair_of
from simulators.methods.idms import calibration_kind, calibration_rows, sample_kinds, spike_of
from simulators.methods.single_idms import SingleIdms
from simulators.model.campaign import Campaign, Material
from simulators.tape.graph import Number


class DoubleIdms(SingleIdms):
    name = "double-idms"
    example = "lead-cacao"
    needs = "sample + spike, and standard + spike; the spike's ratio"
    cancels = "the spike's content; with matched ratios also most of mass bias, dead time and the spike's ratio"
    equation = "w_x = w_z (m_y/m_x)(m_z'/m_y') (r_y − r)/(r − r_x) · (r' − r_z)/(r_y − r') · q_z/q_x"
    source = "Pagliano et al., Anal. Chim. Acta 1408 (2026) 345550, equation 5"

    def certified(self, campaign: Campaign) -> list[Material]:
        return campaign.with_role("standard")

    def rules(self, campaign: Campaign) -> Rules:
        kinds = (*sample_kinds(campaign), calibration_kind(campaign))
        return Rules(kinds, usual=len(kinds))

    def spike_content(self, book: RunInputs, solve: Solve, unit: str) -> Number:
        return solve("spike's content", calibration_rows(book, unit))[0]

    def spike_found(self, book: RunInputs, c_y: Number, unit: str) -> list[Result]:
        return spike_of(book, c_y * book.q(unit, pair_of(book.campaign)))
