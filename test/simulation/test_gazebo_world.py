from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from sdppm_ros.formats.files import shipped
from sdppm_ros.formats.scenario_file import load_scenario
from sdppm_ros.model.errors import InputError
from sdppm_ros.model.site import Site
from sdppm_ros.simulation import gazebo_world
from sdppm_ros.simulation.gazebo_world import fitted, start_of, write_world

YARD = load_scenario(shipped("config/scenarios/yard4.yaml"))
WALLS = load_scenario(shipped("config/scenarios/walls10.yaml"))


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def world_of(scenario, tmp_path):
    write_world(fitted(scenario, "rover"), "rover", tmp_path / "world.sdf")
    return ElementTree.parse(tmp_path / "world.sdf").find("world")


def test_the_vehicle_supplies_only_what_the_scenario_lacks():
    rover, drone = fitted(YARD, "rover").robot, fitted(YARD, "drone").robot
    assert (rover.drive, rover.max_turn_rate, drone.altitude) == ("differential", 1.5, 2.0)
    own = replace(YARD, robot=replace(rover, max_turn_rate=0.7, altitude=9.0))
    assert fitted(own, "rover").robot.max_turn_rate == 0.7
    assert fitted(own, "drone").robot.altitude == 9.0


def test_a_team_is_refused():
    with pytest.raises(InputError, match="one vehicle"):
        fitted(replace(YARD, robot=replace(YARD.robot, count=2)), "drone")


def test_the_start_is_inside_a_tight_fence():
    fence = [[-1.5, -1], [8, -1], [8, 8], [-1.5, 8]]
    scenario = fitted(replace(YARD, site=Site(geofence=fence)), "rover")
    assert scenario.site.is_clear(start_of(scenario), 0.45)


def test_discs_stand_where_the_targets_are_and_a_frames_name_stays_text(tmp_path):
    world = world_of(replace(YARD, frame_id="a<b>&"), tmp_path)
    discs = world.findall("model[@name='targets']/link/visual")[::2]
    assert [numbers(disc, "pose")[:2].tolist() for disc in discs] == YARD.positions.tolist()
    assert {disc.findtext(".//radius") for disc in discs} == {"0.8"}
    assert world.findtext(".//odom_frame") == "a<b>&"


def test_the_boards_line_the_inside_of_every_obstacle(tmp_path):
    boards = []
    for board in world_of(WALLS, tmp_path).findall("model[@name='walls']/link/collision"):
        (x, y, *_, yaw), (length, width, _) = numbers(board, "pose"), numbers(board, ".//size")
        box = shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)
        boards.append(shapely.affinity.rotate(box, yaw, use_radians=True))
    lining, obstacles = shapely.union_all(boards), WALLS.site.obstacles
    assert lining.buffer(1e-6).covers(obstacles.boundary)
    assert lining.difference(obstacles).area < 0.01 * lining.area


def test_the_launch_files_writer_gives_a_scenario_and_its_world(tmp_path, monkeypatch):
    yard = shipped("config/scenarios/yard4.yaml")
    monkeypatch.setattr("sys.argv", ["gazebo_world", str(yard), "drone", str(tmp_path), "1"])
    assert gazebo_world.main() == 0
    assert load_scenario(tmp_path / "scenario.json").robot.altitude == 2
    assert "<world" in (tmp_path / "world.sdf").read_text()
