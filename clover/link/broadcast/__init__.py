"""The FEC broadcast: files sent one way, to any number of receivers. See docs/broadcast.md."""
