"""The master on a simulated robot, with an operator who acts at each step of the simulator."""

from dataclasses import replace

from fieldhand.core.pose import Pose, path_length
from fieldhand.formats.profile import load_robot
from fieldhand.missions.job import Job
from fieldhand.missions.master import Master, MasterSettings
from fieldhand.sim.mission_robot import MissionRobot
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.world import World


def scenario(grid, start=(1.0, 1.0), robot="kobuki", **more):
    return Scenario(World(grid), load_robot(robot), Pose(*start), **more)


class Rig:
    """With `known`, the robot has that map and its start in it."""

    def __init__(self, grid, known=None, on_state=None, on_step=None, library=None, **more):
        self.scenario = scenario(grid, **more)
        self.simulator, self.states = Simulator(self.scenario), []
        self.on_state, self.on_step = on_state, on_step
        simulate = self.simulator.step

        def step(commands):
            assert self.now < 1500, "the master never ends"
            if self.on_step:
                self.on_step()
            return simulate(commands)

        self.simulator.step = step
        self.robot = MissionRobot(
            self.scenario, self.simulator, known, self.scenario.start, library
        )
        self.master = Master(self.robot, MasterSettings(), self._note)
        self._ends_with = None

    @property
    def now(self):
        return round(self.simulator.now, 2)

    @property
    def path(self):
        """The true one, (n, 2)."""
        return self.simulator.scorer.score().truth.poses[:, :2]

    def carry_out(self, job):
        """A job or its steps, by a master of its own, to its end. It must touch nothing."""
        self._ends_with = job = job if isinstance(job, Job) else Job(job)
        self.master = Master(self.robot, MasterSettings(), self._note)
        self.master.submit(job)
        self.master.run()
        assert self.simulator.scorer.collisions == 0
        return job

    def is_at_rest(self):
        for _ in range(100):
            self.robot.wait()
        return path_length(self.path[-20:]) == 0

    def change_world(self, grid):
        """As when a door shuts. The grid must be of the same size."""
        vars(self.scenario.world).update(vars(World(replace(grid))))

    def _note(self, state, _):
        self.states.append(state)
        if self.on_state:
            self.on_state(state)
        if self._ends_with and self._ends_with.outcome:
            self.master.shut_down()
