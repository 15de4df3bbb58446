"""Where and how rows are made: threads, processes or a cluster, with progress shown and saved."""
