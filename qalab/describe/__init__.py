"""What the user describes: schedules, protocols, problems, baths, noise and feedback."""
