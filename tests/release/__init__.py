"""What earlier releases stored and offered, which every later one must honour."""
