"""From samples to an error estimate."""
