"""The physics of the simulator, on plain arrays: samples under pulses, the receiver, and theory.

A pulse is a complex number whose modulus is its flip angle in rad. Unless a unit is given, times
are in s, frequencies in Hz from the carrier, and rates in 1/s.
"""
