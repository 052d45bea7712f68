"""What a `Problem` is made of: its parts joined, its oracles, and its accounts."""
