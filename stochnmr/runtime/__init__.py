"""Running a checked graph: in this process, or in a process for each node."""
