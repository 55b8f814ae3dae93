"""The parts of the step `auto-phase`: measuring the lines, the search, and its verdict."""
