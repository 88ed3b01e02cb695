"""The operator's console and the replay page. docs/operator/console.md describes both.

`endpoints` serves the files in `static`, the `feed` and the `operator`'s actions. `replay` packs the same files and a
recording into one page. `page` has what both are made from. docs/architecture.md lists the folders of `static`.
"""
