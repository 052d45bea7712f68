"""From the runs of a results file to costs, ranks and tables. It draws nothing."""
