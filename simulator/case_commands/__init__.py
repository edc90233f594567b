"""The commands that work on a case without running it: `check`, `import` and `init`. Private."""
