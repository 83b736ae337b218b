"""Sound cards, PTT and audio files."""
