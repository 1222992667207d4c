"""Health checks, the HTTP API and the live map."""
