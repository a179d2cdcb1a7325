"""The query engine and its faces: HTTP, the command line and the demo."""
