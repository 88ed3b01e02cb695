"""The IPP printer: it takes PDFs, and submits their sheets like any client. See docs/operator/documents.md."""
