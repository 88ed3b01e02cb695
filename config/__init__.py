"""Files that ship with the product: default settings, machines and alert rules."""
