"""On the PYTHONPATH of the processes that a rehearsed script starts."""
