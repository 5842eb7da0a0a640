"""Implicit steps, for equations whose dissipator does not commute with H."""
