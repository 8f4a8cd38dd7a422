"""The paper's experiment: take off, steer the mobile anchors, record, and land."""
