"""A sampler, a statistic and the choices of a config, as the engine sees them."""
