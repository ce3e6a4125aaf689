"""Plausible settings for three kinds of ICP mass spectrometer. They describe no particular instrument."""

from __future__ import annotations

from blendplan.campaign_file.fields import Table

PRESETS: dict[str, Table] = {
    "quadrupole": {
        "detector": "counter",
        "sensitivity": "1e5 cps/(ng/g)",
        "integration_time": "0.3 s",
        "cycles": 10,
        "overhead": "90 s",
        "ratio_noise": "0.1 %",
        "response_noise": "1 %",
        "background": "2 cps",
        "dead_time": "35(2) ns",
        "max_signal": "2e6 cps",
    },
    "sector-field": {
        "detector": "counter",
        "sensitivity": "1e6 cps/(ng/g)",
        "integration_time": "1 s",
        "cycles": 10,
        "overhead": "120 s",
        "ratio_noise": "0.05 %",
        "response_noise": "1 %",
        "background": "0.2 cps",
        "dead_time": "20(1) ns",
        "max_signal": "4e6 cps",
    },
    "multi-collector": {
        "detector": "faraday",
        "sensitivity": "50 V/(ug/g)",
        "integration_time": "4 s",
        "cycles": 40,
        "overhead": "240 s",
        "ratio_noise": "0.002 %",
        "response_noise": "0.5 %",
        "resistor": "1e11 ohm",
        "max_signal": "50 V",
    },
}


def supplied_by_preset(document: Table) -> Table:
    """The instrument keys that the document leaves to its preset, as a file would spell them."""
    instrument = document.get("instrument")
    if not isinstance(instrument, dict) or not isinstance(instrument.get("preset"), str):
        return {}
    preset = PRESETS.get(instrument["preset"].strip().lower(), {})
    detector = instrument.get("detector")
    faraday = isinstance(detector, str) and detector.strip().lower() == "faraday"
    return {k: v for k, v in preset.items() if k not in instrument and not (faraday and k == "dead_time")}
