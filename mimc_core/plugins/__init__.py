"""How problems, presets, strategies, cost models and backends get their names."""
