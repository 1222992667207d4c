"""The quality figures of docs/method.md."""
