"""IPP's requests, operations and attributes. `printer` puts the parts together."""
