"""Error control: Reed-Solomon, the CRCs, the scrambler and soft decoding."""
