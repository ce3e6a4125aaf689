"""One campaign for each point of a sweep, all with the same random numbers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from designer.stress.breaking import for_one_case
from simulators.analysis.findings import Finding
from simulators.checks.suitability import prepared
from simulators.engine.monte_carlo import Sampling
from simulators.model.campaign import Campaign
from simulators.model.errors import InputError
from simulators.simulate import draw_names, simulate


def findings_at(
    campaigns: Iterable[Campaign], corners: Sequence[Campaign], sampling: Sampling
) -> Iterator[list[Finding] | str]:
    """The findings at each point, or why it has none. The `corners` name the draws that all points share."""
    shared: dict[str, None] = {}
    for corner in corners:
        with suppress(InputError):  # the point itself will say why
            shared |= dict.fromkeys(draw_names(prepared(corner)[0]))
    return sampling.workers.spread(_point, ((campaign, for_one_case(sampling), list(shared)) for campaign in campaigns))


def _point(campaign: Campaign, sampling: Sampling, shared: list[str]) -> list[Finding] | str:
    try:
        return simulate(prepared(campaign)[0], sampling, shared=shared).findings
    except InputError as error:
        return str(error)
