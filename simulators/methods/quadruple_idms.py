"""Quadruple isotope dilution: the calibration curve through exactly three points."""

from __future__ import annotations

from dataclasses import replace

from simulators.methods.base import Rules
from simulators.methods.idms_curve import IdmsCurve
from simulators.model.campaign import Campaign


class QuadrupleIdms(IdmsCurve):
    name = "quadruple-idms"
    example = "lithium-serum"
    needs = "sample + spike, and three different blends of standard + spike"
    curves = ()

    def rules(self, campaign: Campaign) -> Rules:
        rules = super().rules(campaign)
        return replace(rules, usual=rules.least, levels=3)
