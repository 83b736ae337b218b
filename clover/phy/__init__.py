"""The waveform: bytes to pulses, and audio to soft values and measurements."""
