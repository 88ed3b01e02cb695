"""This computer's clock, disk and priorities."""
