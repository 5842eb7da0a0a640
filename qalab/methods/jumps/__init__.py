"""What unravels the stepper's steps into quantum jumps, with feedback or without."""
