"""Reading a results file, of any format that was released."""
