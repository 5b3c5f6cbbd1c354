"""The relay that chains the stages, and the metrics that judge it."""
