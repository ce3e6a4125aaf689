"""Planning an example, and reading the plan."""

import blendplan


def example(name):
    return blendplan.example(name).campaign


def planned(campaign, settings=(), **options):
    """The plan's JSON. `campaign` may be an example's name."""
    campaign = example(campaign) if isinstance(campaign, str) else campaign
    return blendplan.plan(campaign, set=settings, **{"trials": 1000, "jobs": 1, **options}).to_dict()


def optimum(campaign, settings=(), **options):
    """The plan of least error, without safeguards."""
    return planned(campaign, {"limits.safeguards": False, **dict(settings)}, **options)


def relative(document):
    """The relative standard uncertainty of the first result."""
    return document["results"][0]["u"] / document["results"][0]["value"]


def masses(document, material):
    return [blend["masses"][material] for blend in document["blends"] if material in blend["masses"]]


def codes(document):
    return [warning["code"] for warning in document["warnings"]]
