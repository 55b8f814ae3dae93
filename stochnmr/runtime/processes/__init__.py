"""A process for each node: starting, watching and restarting them, on one host or several."""
