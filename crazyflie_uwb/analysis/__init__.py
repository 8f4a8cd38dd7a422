"""What a recording says: its replay, how accurate that was, and what went wrong."""
