"""The master's state machine, mission files and reports."""
