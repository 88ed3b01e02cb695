"""`sheetpath demo`: a real daemon, the simulator and two mixed jobs, with one jam."""
