"""Campaign files: TOML in, a validated `simulators.model.campaign.Campaign` out."""

from blendplan.campaign_file.file import CampaignFile, Sweep, load_campaign, parse_campaign
from blendplan.campaign_file.schema import json_schema

__all__ = ["CampaignFile", "Sweep", "json_schema", "load_campaign", "parse_campaign"]
