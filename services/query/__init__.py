"""One engine answers every question about a store; the CLI and HTTP only carry them."""
