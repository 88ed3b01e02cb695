"""This computer's clock and disk."""
