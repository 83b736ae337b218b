"""The simulator: an HF channel, the faults of real stations, and a pair of modems."""
