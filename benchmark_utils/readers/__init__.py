"""Users' files, and the features and splits that datasets make of samples."""
