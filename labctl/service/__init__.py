"""The background process that drives a rig, its guardian, its clients, and calling a person."""
