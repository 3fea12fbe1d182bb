"""Head designs and their file format."""
