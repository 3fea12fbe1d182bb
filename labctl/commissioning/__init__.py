"""What `labctl check` does through the controller: zeroing, and commissioning a new rig."""
