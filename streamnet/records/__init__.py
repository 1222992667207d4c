"""From bytes and files to rows, and from answers to bytes."""
