"""A full-duplex radio that GNU Radio drives, through its ZeroMQ stream blocks."""
