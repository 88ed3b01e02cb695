"""From options to a ticket, and from pages to faces to sheets. Nothing here reads a file or a clock."""
