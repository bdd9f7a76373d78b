"""Users' move_base files, as `params` names them and as their launch files load them."""

from pathlib import Path

import pytest
import yaml

from fieldhand.core.errors import BadInput
from fieldhand.core.robot import Limits
from fieldhand.ros.navigation_setup import setup_from
from fieldhand.ros.parameters import NodeSettings

USERS = Path(__file__).parents[1] / "support" / "users"


def setup_of(*files, **on_server):
    return setup_from({"params": ",".join(str(USERS / each) for each in files), **on_server}, "/n")


def setup_with(tmp_path, text, **on_server):
    (tmp_path / "mine.yaml").write_text(text)
    return setup_of(tmp_path / "mine.yaml", **on_server)


def loaded(name):
    return yaml.safe_load((USERS / name).read_text())


def test_a_turtlebots_folder():
    setup = setup_of("turtlebot")
    settings, (scan, bump) = setup.settings, setup.settings.sources
    assert setup.robot.body.radius == 0.2
    assert setup.robot.limits == Limits(0.45, 1.5, 0.5, 2.0)
    assert setup.node.frames == ("map", "odom", "base_footprint")
    assert (settings.xy_goal_tolerance, settings.yaw_goal_tolerance) == (0.15, 0.3)
    assert (settings.allow_unknown, settings.default_tolerance) == (False, 0.2)
    assert (scan.topic, scan.obstacle_range, scan.raytrace_range) == ("scan", 2.4, 3.1)
    assert (bump.data_type, bump.clearing, bump.max_obstacle_height) == ("PointCloud2", False, 0.15)
    assert setup.planner_names == ("NavfnROS", "DWAPlannerROS")
    assert {"GlobalPlanner/allow_unknown", "inflation_layer/inflation_radius"} < set(setup.ignored)
    assert not {"robot_radius", "DWAPlannerROS/max_vel_x"} & set(setup.ignored)


def test_a_common_file_under_both_costmaps_gives_the_same():
    common, costmaps = (
        loaded(f"turtlebot/{n}.yaml") for n in ("costmap_common_params", "costmaps")
    )
    on_server = {name: {**common, **own} for name, own in costmaps.items()}
    first, second = (
        setup_of(**on_server, **loaded("turtlebot/planners.yaml")),
        setup_of("turtlebot"),
    )
    assert (first.robot, first.settings) == (second.robot, second.settings)
    assert first.node == second.node
    assert "global_costmap/robot_radius" not in first.ignored


def test_a_turtlebot3s_sources_need_no_layer_and_its_planner_need_not_be_named():
    setup = setup_of("turtlebot3")
    assert setup.robot.body.footprint[2] == (0.041, 0.105) and setup.robot.body.radius is None
    assert (setup.robot.limits.speed, setup.settings.xy_goal_tolerance) == (0.22, 0.05)
    assert [(each.topic, each.obstacle_range) for each in setup.settings.sources] == [("scan", 3)]


def test_a_jackal_without_a_map_and_with_a_layer_that_is_not_loaded():
    setup = setup_of("jackal", robot="jackal")
    assert (setup.robot.body.footprint[0], setup.robot.body.padding) == ((-0.25, -0.2), 0.03)
    assert setup.node.frames == ("odom_combined", "odom_combined", "chassis")
    assert setup.settings.localization == "none"
    assert [each.topic for each in setup.settings.sources] == ["front/scan"]
    assert "camera_layer/depth/topic" in setup.ignored


def test_accelerations_above_the_profiles_are_not_believed():
    setup = setup_of("jackal", robot="jackal")
    assert setup.robot.limits == Limits(0.5, 1.2, 4.0, 10.0)
    assert "TrajectoryPlannerROS/acc_lim_x" in setup.ignored


def test_a_huskys_bare_costmap_files_and_second_static_layer():
    setup = setup_of("husky", base_local_planner="dwa_local_planner/DWAPlannerROS")
    assert setup.node.frames == ("map", "odom", "base_link")
    assert (setup.map_topic, setup.keepout_topics) == ("/map", ("/map_no_go",))
    assert (setup.robot.limits.speed, setup.settings.xy_goal_tolerance) == (0.5, 0.3)
    assert setup.settings.sources[0].obstacle_range == 5.5
    assert "recovery_behaviour_enabled" in setup.ignored
    assert setup_of("husky", localization="none").keepout_topics == ()


def test_a_static_layer_that_names_no_topic_has_the_map(tmp_path):
    layers = "[{name: walls, type: 'costmap_2d::StaticLayer'}, {name: beds, type: StaticLayer}]"
    setup = setup_with(tmp_path, f"global_costmap: {{plugins: {layers}, beds: {{map_topic: b}}}}")
    assert (setup.map_topic, setup.keepout_topics) == ("map", ("b",))
    assert setup_with(tmp_path, "map_topic: edited").map_topic == "edited"


def test_tebs_turning_radius_makes_any_robot_a_car():
    setup = setup_of("teb_car")
    assert setup.robot.drive.turning_radius == pytest.approx(0.5)
    assert setup.robot.body.footprint[1] == (0.5, -0.125)
    assert setup.node.frames.map == "map"
    assert setup.planner_names == ("GlobalPlanner", "TebLocalPlannerROS")


def test_the_server_outranks_the_files_and_a_nodes_own_parameters_outrank_both():
    on_server = {"params": str(USERS / "turtlebot3"), "DWAPlannerROS": {"max_vel_x": 0.1}}
    setup = setup_from(on_server, "/n", NodeSettings(base_frame="body"))
    assert (setup.robot.limits.speed, setup.node.frames.base) == (0.1, "body")


def test_frames_take_the_prefix_unless_they_have_one(tmp_path):
    text = "global_frame: map\nrobot_base_frame: two/base"
    frames = setup_with(tmp_path, text, frame_prefix="one").node.frames
    assert frames == ("one/map", "one/odom", "two/base")


def test_of_two_footprints_the_local_one_holds_and_the_other_is_listed(tmp_path):
    setup = setup_with(tmp_path, "global_costmap/robot_radius: 1\nlocal_costmap/robot_radius: 0.3")
    assert (setup.robot.body.radius, setup.ignored) == (0.3, ["global_costmap/robot_radius"])


def test_an_amcl_file_in_the_folder_does_no_harm(tmp_path):
    assert len(setup_with(tmp_path, "odom_frame_id: odom\nbase_frame_id: base").ignored) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("footprint: [[1, 1], [-1, -1], [1, -1], [-1, 1]]", "line 1: footprint: crosses itself"),
        ("footprint: '[[1, 1], [-1, 1], [0'", "expected a list of corners"),
        ("x: 1\nrobot_raduis: 0.4", "line 2: robot_raduis: .* did you mean 'robot_radius'"),
        ("robot_radius: -1", "robot_radius: must be above zero"),
        ("DWAPlannerROS: {max_vel_x: 0}", "DWAPlannerROS/max_vel_x: must be above zero"),
        ("DWAPlannerROS: {max_vel_x: '0,5'}", "expected a number"),
        ("observation_sources: lazer\nlaser: {topic: scan}", "nothing beside it describes 'lazer'"),
        ("observation_sources: a\na: {data_type: Laserscan}", "did you mean 'LaserScan'"),
        ("observation_sources: a\na: {marking: false, clearing: true}", "would be blind"),
        ("plugins: static", "expected a list of layers"),
        ("cmd_angle_instead_rotvel: true", "never a steering angle"),
        ("localization: amcl", "'amcl' is not supported"),
    ],
)
def test_what_would_drive_wrongly_stops_start_up(tmp_path, text, words):
    with pytest.raises(BadInput, match=f"mine.yaml: .*{words}"):
        setup_with(tmp_path, text)
