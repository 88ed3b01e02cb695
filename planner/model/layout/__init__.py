"""Where modules stand, and how to draw them."""
