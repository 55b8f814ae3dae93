"""The folder of a run: results, run.json and checkpoints."""
