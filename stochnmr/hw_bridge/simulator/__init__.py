"""A simulated spectrometer, and the samples that it can hold."""
