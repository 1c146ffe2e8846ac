"""Tables and figures of results, and their display in notebooks."""
