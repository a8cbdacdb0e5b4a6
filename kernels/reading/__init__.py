"""Text, tables and TOML, as people really save them."""
