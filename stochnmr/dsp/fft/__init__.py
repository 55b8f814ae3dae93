"""The correlator's own FFT, and all the code that touches numba's or LLVM's internals."""
