"""Families of distributions, in folders by what they draw. What several share is here."""
