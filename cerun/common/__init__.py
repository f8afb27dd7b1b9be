"""What every layer may use: limits, wording and the version."""
