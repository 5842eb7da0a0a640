"""Results: labelled arrays, their analysis and their files."""
