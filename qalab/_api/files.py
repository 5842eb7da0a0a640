from qalab.files import FileWarning, Upload, read_curve, read_problem, read_schedule

__all__ = ["FileWarning", "Upload", "read_curve", "read_problem", "read_schedule"]
