"""The `metrotwin` command. Commands import late, so that `--help` answers at once."""
