"""From an error model, costs and a goal to the next round. No sampler or clock is here."""
