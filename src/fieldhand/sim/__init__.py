"""The simulated world, and the runner that drives the whole stack in one process."""
