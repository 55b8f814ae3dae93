"""From a kernel or a FID to its spectrum, and to the lines in it."""
