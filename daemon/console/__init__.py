"""The operator's console and the replay page. docs/operator/console.md describes both.

`endpoints` serves the files in `static`, the `feed`, the `job_table`, the `reports` and the `operator`'s actions, and
`document_routes` all that concerns a PDF. `replay` packs the same files and a recording into one page. `page` has what
both are made from. docs/contributor/architecture.md lists the folders of `static`.
"""
