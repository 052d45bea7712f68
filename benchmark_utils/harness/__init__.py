"""Running under benchopt. No other folder touches its private parts."""
