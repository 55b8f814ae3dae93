"""From what an ADC hears to one complex value for each pulse."""
