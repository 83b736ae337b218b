"""TCP ports for other programs: VARA's and ARDOP's host protocols, and KISS."""
