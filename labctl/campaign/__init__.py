"""Many runs as one study: a table of plugs, and the stiffness tensor of oriented ones."""

from labctl.campaign.study import Campaign, load_campaign

__all__ = ["Campaign", "load_campaign"]
