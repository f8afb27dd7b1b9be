"""The one way from candidates to scores."""
