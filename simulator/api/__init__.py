"""The public Python functions. `public` gathers them, so that a command loads only the module that it needs."""
