"""The operator's console and the replay page. docs/operator/console.md describes both.

`endpoints` serves the files in `static`, the `feed` and the `operator`'s actions. `replay` packs the same files and a
recording into one page. Both pages draw from a `scene`. docs/architecture.md lists the folders of `static`.
"""
