"""Studies of a machine's design, by planning off-line. docs/integrator/studies.md is their manual.

A sweep runs through these modules:

    spec -> variations -> sweep (pools, measure, checkpoint) -> table, report (figures)

`frontier` and `frontier_chart` serve `sheetpath tradeoff`, and `rated_speed` serves `sheetpath check`.
"""
