"""What searches share, and locating users."""
