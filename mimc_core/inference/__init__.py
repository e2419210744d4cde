"""From frozen moments to means, variances and the bias. No sampler, config or clock is here."""
