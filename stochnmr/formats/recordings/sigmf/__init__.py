"""SigMF recordings: a recorder's own, and those of other programs."""
