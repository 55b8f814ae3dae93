"""Recorded excitations and responses, in the formats that `replay` reads."""
