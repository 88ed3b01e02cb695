"""Several versions of the unsent schedule, and the searches that add a sheet to them.

The `beam` holds the versions, each a `draft`. The manager hands it a `task`, and `extension` runs the searches for that
sheet, down to the `last_resort`. In spare time, `improvement` plans a few sheets of the best draft again.

`draft` and `extension` run for every plan that is found, so they are compiled like the kernel.
"""
