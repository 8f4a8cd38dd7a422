"""Where mobile anchors go, and how they get there."""
