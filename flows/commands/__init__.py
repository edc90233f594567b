"""Commands that `flows.cli` registers. Each imports the engine only when it runs."""
