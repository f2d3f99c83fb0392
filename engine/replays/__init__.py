"""From settings and inputs to a run: one whole replay, many at once, or step by step."""
