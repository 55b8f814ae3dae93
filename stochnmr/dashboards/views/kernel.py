"""The view of a correlator's kernel."""

from stochnmr.dashboards.kinds import Panel
from stochnmr.dashboards.views._channels import channel_panels
from stochnmr.dashboards.views._one_channel import spectrum_panels
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """The kernel against the lag, with those of several channels laid over each other."""
    return channel_panels(result) or spectrum_panels(result)
