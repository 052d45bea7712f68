"""What is kept: fingerprints, files on disk, machine code, and the state of parts."""
