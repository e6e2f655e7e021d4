"""`sdppm init`: a file of places in, a scenario to edit out."""

from __future__ import annotations

import argparse
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...formats.documents import parse_yaml
from ...formats.files import back_up, read_bytes, write_atomically
from ...formats.scenario_file import parse_scenario
from ...model import values
from ...model.errors import InputError, within
from ...model.scenario import Scenario
from ...model.values import counted
from ..importers.hints import Hints
from ..importers.sites.places import Places
from ..importers.sites.places_file import load_boundary, load_places
from ..importers.sites.roles import as_area, with_roles
from ..importers.sites.starter import starter_text
from .hints import add_hints, hints_of, parse_home
from .outputs import add_force, check_output

KNOWN = {
    "max_speed": ("M/S", "the robot's top speed"),
    "radius": ("METRES", "the sensor's reach"),
    "altitude": ("METRES", "a drone's height above take-off"),
    "clearance": ("METRES", "to keep from obstacles"),
    "endurance": ("SECONDS", "how long a charge lasts"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add = parser.add_argument
    kinds = "CSV, .xlsx, GeoJSON, KML, KMZ, GPX, .shp, .gpkg, .plan or .waypoints"
    add("targets", metavar="TARGETS", help=kinds)
    add("-o", "--output", required=True, metavar="SCENARIO", help="the YAML file to write")
    add("--field", action="store_true", help="monitor the whole area inside the file's outline")
    add("--plot", metavar="PICTURE", help="draw the site as it was read: PNG, SVG or PDF")
    add_force(parser)
    add = parser.add_argument_group("what you know, in place of a guess").add_argument
    for key, (unit, meaning) in KNOWN.items():
        add(f"--{key.replace('_', '-')}", type=float, metavar=unit, help=meaning)
    add("--home", metavar="LAT,LON", help="or X,Y; write --home=-33.9,18.4 if it starts with -")
    add("--fence", metavar="FILE", help="the boundary, from any file with a polygon")
    add("--map", action="append", default=[], help="a Nav2 map's YAML; again for a keep-out mask")
    add_hints(parser, "--units", "--swap", "--columns", "--sheet", "--decimal", "--crs")


def run(args: argparse.Namespace) -> int:
    """Read the places, and write a scenario once it is known to be valid."""
    output, inputs = Path(args.output), (args.targets, args.fence, *args.map)
    check_output(output, *inputs, kind="scenario", force=args.force)
    check_output(args.plot, *inputs, kind="picture", force=args.force)
    hints = hints_of(args)
    if args.field and args.radius is not None:
        raise InputError("a field is read where the robot is, so it has no --radius")
    places = (load_boundary if args.field else load_places)(args.targets, hints)
    if args.home:
        places.home = parse_home(args.home, places.units)
    if args.fence:
        _add_fence(places, args.fence, hints)
    maps = [os.path.relpath(os.path.realpath(name), output.parent.resolve()) for name in args.map]
    given = {
        key: _given(key, getattr(args, key)) for key in KNOWN if getattr(args, key) is not None
    }
    with within(args.targets):
        places = as_area(places) if args.field else with_roles(places, given.get("radius"))
        text = starter_text(places, given, maps)
        scenario = parse_scenario(parse_yaml(text), output.parent)
    notes = list(places.notes)
    if os.path.isfile(output) and read_bytes(output) not in (
        b"",
        text.encode(),
    ):  # it may be edited
        notes.append(f"the old {output} is kept as {back_up(output)}")
    write_atomically(output, text)
    if args.plot:
        from ..report.figures import save_figure, scenario_figure

        save_figure(scenario_figure(scenario), args.plot)
    summary = {"scenario": str(output), "targets": len(scenario.targets), "units": places.units}
    if args.json:
        print(json.dumps({**summary, "notes": notes}))
    else:
        print(_description(scenario), *(f"Note: {note}" for note in notes), sep="\n")
        print(f"Wrote {output}. Check the lines marked as guesses, then run `sdppm plan` on it.")
    return 0


def _add_fence(places: Places, path: str, hints: Hints) -> None:
    """Plain x and y in the fence's file are taken in the targets' units."""
    shared = Hints(units=hints.units, decimal=hints.decimal, crs=hints.crs)
    boundary = load_boundary(path, replace(shared, likely_units=places.units))
    if boundary.units != places.units:
        raise InputError(
            f"{path}: the fence is in {boundary.units}, and the targets are in {places.units}; "
            "give both in the same, or pass --units"
        )
    places.outlines += boundary.outlines
    places.notes.extend(boundary.notes)


def _given(key: str, value: float) -> float:
    check = values.not_negative if key in ("altitude", "clearance") else values.positive
    return check(f"--{key.replace('_', '-')}", value)


def _description(scenario: Scenario) -> str:
    """Enough for a user to see at once that the file was read the right way round."""
    fence = scenario.site.geofence
    points = np.array(fence.exterior.coords) if scenario.field and fence else scenario.positions
    width, height = np.ptp(points, axis=0)
    subject = "A field" if scenario.field else counted(len(scenario.targets), "target")
    text = f"{subject} over {width:,.0f} m by {height:,.0f} m"
    if scenario.origin:
        lat, lon = scenario.origin.lat, scenario.origin.lon
        text += f", near {abs(lat):.4f}° {'NS'[lat < 0]}, {abs(lon):.4f}° {'EW'[lon < 0]}"
        text += " (if that is wrong, try --swap)"
    zones = len(scenario.site.keep_out)
    text += "; a geofence" if scenario.site.geofence else ""
    return text + (f"; keep-out zones: {zones}" if zones else "")
