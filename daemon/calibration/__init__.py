"""Correct a model by the times that sheets really took. docs/integrator/calibration.md describes it.

`fit` finds the corrections in a recording, `report` shows them, and `overlay` is the file that lays them over a model.
"""
