"""What is played: noise sequences, designed waveforms, further channels, and the flip's tuning."""
