"""One task for each command that runs: from its settings to a loop, and on to a result."""
