"""What a run decides as a whole: checkpoints, commands, reviews and resuming."""
