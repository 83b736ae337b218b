"""A software CLOVER-2000 modem for HF radio."""
