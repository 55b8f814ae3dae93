"""Signal processing on plain arrays: excitations, estimators and spectra. It knows of no node.

Throughout, x(n) is the excitation at pulse n, y(n) the response, and k(m) the kernel: the response
m pulses after a unit pulse, which for spins is the FID. Unless a unit is given, times are in pulses
and frequencies in cycles per pulse. Arrays named `errors` hold samples of an error, as
`partial_sums` explains.
"""
