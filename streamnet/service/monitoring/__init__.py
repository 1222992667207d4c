"""What a worker tells about itself: metrics, lag and health."""
