"""What a bath does to the state."""
