"""One call of the user's function or program, and what comes back from it."""
