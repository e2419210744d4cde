"""Examines a sampler for the mistakes that make an estimate silently wrong or needlessly slow."""
