"""Public names of feedback."""

from qalab.describe.feedback import Feedback
from qalab.solvers.delay_scan import delay_scan

__all__ = ["Feedback", "delay_scan"]
