"""What raw micrographs show: a director and a flow, each checked against the pictures."""
