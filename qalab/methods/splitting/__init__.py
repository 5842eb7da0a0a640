"""Long steps in the moving eigenbasis, for a closed system or a secular equation."""
