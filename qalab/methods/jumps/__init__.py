"""What unravels an equation into quantum jumps, with feedback or without."""
