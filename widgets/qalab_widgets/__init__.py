"""Controls, explorers and plots for qalab notebooks. The plotting libraries load when something is first drawn."""

from qalab_widgets.anneal import explore
from qalab_widgets.anneal_controls import (
    BathControl,
    ProtocolControl,
    SolverControl,
)
from qalab_widgets.best import Button, improve
from qalab_widgets.bounded import UpTo
from qalab_widgets.caught import caught_warnings
from qalab_widgets.controls import Group
from qalab_widgets.device import DeviceControl
from qalab_widgets.explorer import Explorer
from qalab_widgets.feedback import FeedbackControl, detections
from qalab_widgets.inputs import Bits, Choice, File, IntSlider, LogSlider, Slider, Toggle
from qalab_widgets.jumps import trajectory
from qalab_widgets.model_controls import ModelControl, ProblemControl, ScheduleControl
from qalab_widgets.noise import FluctuatorControl
from qalab_widgets.objects import spectrum
from qalab_widgets.player import watch
from qalab_widgets.plots import bars, heatmap, histogram, lines, markers, steps
from qalab_widgets.runs import answers, likeliest, plot, populations
from qalab_widgets.sampling import Solver, sharpen
from qalab_widgets.scene import spins
from qalab_widgets.view import panels, table

__all__ = [
    "BathControl",
    "Bits",
    "Button",
    "Choice",
    "DeviceControl",
    "Explorer",
    "FeedbackControl",
    "File",
    "FluctuatorControl",
    "Group",
    "IntSlider",
    "LogSlider",
    "ModelControl",
    "ProblemControl",
    "ProtocolControl",
    "ScheduleControl",
    "Slider",
    "Solver",
    "SolverControl",
    "Toggle",
    "UpTo",
    "answers",
    "bars",
    "caught_warnings",
    "detections",
    "explore",
    "heatmap",
    "histogram",
    "improve",
    "likeliest",
    "lines",
    "markers",
    "panels",
    "plot",
    "populations",
    "sharpen",
    "spectrum",
    "spins",
    "steps",
    "table",
    "trajectory",
    "watch",
]
