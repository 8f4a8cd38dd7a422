"""The `cfuwb` command: parsing and printing only."""
