"""The loop: plan, run batches, merge, judge."""
