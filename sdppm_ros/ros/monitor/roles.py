"""The topics of each kind of Monitor."""

from __future__ import annotations

from ...runtime.monitor.field_monitor import FieldMonitor
from ...runtime.monitor.filter_monitor import FilterMonitor
from ...runtime.monitor.monitor import Monitor
from ...runtime.monitor.planning_monitor import PlanningMonitor, TeamMonitor
from .field_outputs import FieldOutputs
from .inputs import FilterInputs, Inputs, PlanningInputs, PoseInputs, ReadingInputs, TeamInputs
from .outputs import MonitorOutputs, PlanningOutputs, TeamOutputs

TOPICS: dict[type[Monitor], tuple[type[MonitorOutputs], list[type[Inputs]]]] = {
    PlanningMonitor: (PlanningOutputs, [PoseInputs, ReadingInputs, PlanningInputs]),
    FieldMonitor: (FieldOutputs, [PoseInputs, ReadingInputs, PlanningInputs]),
    TeamMonitor: (TeamOutputs, [PoseInputs, TeamInputs, PlanningInputs]),
    FilterMonitor: (MonitorOutputs, [PoseInputs, ReadingInputs, FilterInputs]),
}
