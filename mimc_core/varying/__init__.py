"""Sweeps and derivatives: a problem at several values of an option, as one sampler."""
