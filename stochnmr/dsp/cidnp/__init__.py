"""Time-resolved CIDNP, from the cross-kernel of light and rf."""
