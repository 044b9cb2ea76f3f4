"""Models and fits, saved and loaded as versioned TOML."""
