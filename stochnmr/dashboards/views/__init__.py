"""A view for each kind of result, which chooses what to plot of it.

A view is a module with a function `panels(result)`. It is named after the kind, with `_` for `-`:
`power_spectrum.py` shows the kind "power-spectrum". Modules that begin with `_` are shared parts.
"""
