"""Files: safe names, compression, checksums and resume, over a modem's byte stream."""
