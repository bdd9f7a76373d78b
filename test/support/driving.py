"""The whole stack on a simulated robot, with a hand on each sensor."""

from dataclasses import replace

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stack import InProcessRobot
from fieldhand.sim.world import World


def profile(name="kobuki", **changes):
    """With parts changed, and a base that takes velocities, so that a test can read them."""
    robot = load_robot(name)
    changes.setdefault("base", {"protocol": "ros"})
    return replace(robot, **{k: replace(getattr(robot, k), **v) for k, v in changes.items()})


class Rig:
    """With `known`, the robot has that map and its start in it. Without, it drives in odom."""

    def __init__(
        self, world, start, robot=None, known=None, layers=None, people=0, scene=None, **settings
    ):
        world = world if isinstance(world, World) else World(world)
        self.profile, self.start = robot or profile(), start
        self.simulator = Simulator(Scenario(world, self.profile, start, 1, people, **scene or {}))
        self.commands, self.dead = [], set()
        settings.setdefault("localization", "map" if known else "none")
        layers = replace(layers or Layers(), map=known)
        self.robot = InProcessRobot(
            self.profile, self, NavigationSettings(**settings), layers, start
        )
        self.map_from_world = Pose() if known else start.inverse()
        self.run(0.5, until=lambda: False)

    @property
    def now(self):
        return self.simulator.now

    def command(self, velocity):
        self.commands.append(velocity)
        self.simulator.command(velocity)

    def watch(self, **wanted):
        self.simulator.watch(**wanted)

    def step(self, commands=b""):
        readings = self.simulator.step(commands)
        if "camera" in self.dead:
            readings = readings._replace(frames=[])
        if "scan" in self.dead:
            readings = readings._replace(scans=[])
        return readings._replace(odom_from_base=None) if "odom" in self.dead else readings

    @property
    def pose(self):
        return self.simulator.scorer.pose

    @property
    def score(self):
        return self.simulator.scorer.score()

    @property
    def drive(self):
        return self.robot.move_base.drive

    def send(self, *goal):
        """In the world's frame."""
        self.robot.start_driving(self.map_from_world @ Pose(*goal))
        return self

    def run(self, seconds=90.0, until=None):
        """The commands (n, 2) that reached the wheels meanwhile. It must touch nothing."""
        first, deadline = len(self.commands), self.now + seconds
        while self.now < deadline - 1e-9 and not (until or self.robot.drive_outcome)():
            self.robot.wait()
        assert self.simulator.scorer.collisions == 0
        return np.reshape(self.commands[first:], (-1, 2))

    def go(self, *goal):
        self.send(*goal).run()
        return self.robot.drive_outcome()
