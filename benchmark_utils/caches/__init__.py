"""What is kept: fingerprints, files on disk, and the state of parts."""
