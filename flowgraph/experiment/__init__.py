"""Sweeps: running a config over axes and trials, and reporting what was measured. Not public."""
