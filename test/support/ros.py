"""What the rostests share. They wait for conditions, so a slow machine only makes them longer."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import unittest
import warnings
from pathlib import Path

import rosgraph
import rosgraph_msgs.msg
import rospy
import rostest
from actionlib import ActionClient, CommState
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Header

from fieldhand.ros import convert
from fieldhand.ros.actions import is_connected

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 90.0  # s of wall time; only a test that fails waits for so long


def run_tests(name):
    """The main program of a test script. ROSTEST_ONLY=Class.test_name picks a part of it."""
    rospy.init_node(f"test_{name}")
    part = os.environ.get("ROSTEST_ONLY")
    rostest.rosrun("fieldhand", name, f"__main__.{part}" if part else "__main__")


def wait_for(condition, meanwhile=lambda: time.sleep(0.002)):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline and not rospy.is_shutdown(), "it never happened"
        meanwhile()
    return value


def graph():
    """Publishers, subscribers and services: for each name, the nodes."""
    return [dict(each) for each in rosgraph.Master(rospy.get_name()).getSystemState()]


def call(name, kind, *args):
    rospy.wait_for_service(name, PATIENCE)
    return rospy.ServiceProxy(name, kind)(*args)


def publisher(topic, kind, latch=False):
    """Without a queue: what it sends is on the wire before the test moves the clock on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        return rospy.Publisher(topic, kind, queue_size=None, latch=latch, tcp_nodelay=True)


def wait_for_links(*nodes):
    """Until this process is connected with those nodes on all the topics that they now share."""
    topics, (published, subscribed, _) = rospy.topics.get_topic_manager(), graph()
    for node in nodes:
        for topic, ours in list(topics.pubs.items()):
            if node in subscribed.get(topic, ()):
                wait_for(lambda ours=ours, node=node: ours.has_connection(node))
        for topic, ours in list(topics.subs.items()):
            if node in published.get(topic, ()):
                wait_for(lambda ours=ours, node=node: _hears(ours, node))


def _hears(subscription, node):
    return any(each.callerid_pub == node for each in subscription.connections)


def sender(message):
    return message._connection_header["callerid"]


def pose_of(message):
    """Of anything with a `pose`."""
    return convert.pose_from(message.pose)


class Recorder(list):
    """All that has come on a topic."""

    def __init__(self, topic, kind):
        super().__init__()
        self._subscriber = rospy.Subscriber(topic, kind, self._keep, tcp_nodelay=True)

    def _keep(self, message):
        self.append(message)

    @property
    def last(self):
        return self[-1] if self else None


class Diagnoses(dict):
    """Each node's latest status on /diagnostics."""

    def __init__(self):
        super().__init__()
        rospy.Subscriber("/diagnostics", DiagnosticArray, self._keep)

    def _keep(self, message):
        self.update({status.name: status for status in message.status})

    def says(self, node, words):
        """Its status, if the message has those words."""
        status = self.get(node)
        return status if status and words in status.message else None

    def value(self, node, key):
        values = self[node].values if node in self else []
        return next((float(each.value) for each in values if each.key == key), None)


class Clock:
    """/clock, which moves on only when the `nodes` have done their work."""

    def __init__(self, now, namespace=""):
        self.now, self.nodes, self.idle_until = now, set(), {}
        self._publisher = publisher("/clock", rosgraph_msgs.msg.Clock, latch=True)
        rospy.Subscriber(f"{namespace}/clock_ack", Header, self._on_ack, tcp_nodelay=True)
        self.set(now)

    def set(self, now, lead=0.0):
        """Returns when no node is more than `lead` seconds behind."""
        self.now = round(now, 6)
        self._publisher.publish(rospy.Time.from_sec(self.now))
        # A node that is far ahead has yet to notice that the clock went back.
        low, high = self.now - lead - 1e-5, self.now + 0.2
        wait_for(lambda: all(low <= self.idle_until.get(node, -1) < high for node in self.nodes))

    def wait_also_for(self, *nodes):
        """From now on. What an earlier node of that name has said is forgotten."""
        for node in nodes:
            self.idle_until.pop(node, None)
        self.nodes.update(nodes)

    def _on_ack(self, message):
        self.idle_until[message.frame_id] = message.stamp.to_sec()


class Process:
    """One of our nodes, with these private parameters. Unless given a name, it has a new one."""

    _count = 0

    def __init__(self, script, runner=(), remaps=(), name="", **parameters):
        Process._count += 1
        self.name = f"/{name}" if name else f"/{script}_{Process._count}"
        rospy.set_param(self.name, parameters)
        command = [sys.executable, *runner, ROOT / "scripts" / script, f"__name:={self.name[1:]}"]
        self._start([*command, *remaps])

    def _start(self, command):
        self._output = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        self._process = subprocess.Popen(command, stdout=self._output, stderr=self._output)

    @property
    def output(self):
        return Path(self._output.name).read_text()

    def wait_until_up(self, diagnoses):
        """A node reports from its loop, so by then it has made all its subscriptions."""
        wait_for(lambda: self.name in diagnoses or self._process.poll() is not None)
        assert self.name in diagnoses, self.output
        wait_for_links(self.name)
        return self

    @property
    def pid(self):
        return self._process.pid

    def interrupt(self):
        """Ctrl-C, if it has not ended."""
        self.send_signal(signal.SIGINT)
        return self.exit_status()

    def send_signal(self, number):
        self._process.send_signal(number)

    def exit_status(self):
        return self._process.wait(PATIENCE)

    def stop(self):
        """Ctrl-C, after which it must leave cleanly and must never have thrown."""
        assert self.interrupt() == 0 and "Traceback" not in self.output, self.output


class Launch(Process):
    """One of our launch files, on the test's master."""

    def __init__(self, file, **arguments):
        words = (f"{name}:={value}" for name, value in arguments.items())
        self._start(["roslaunch", "--skip-log-check", "fieldhand", file, *words])


class Client(ActionClient):
    @property
    def is_ready(self):
        return is_connected(self)


def is_done(handle):
    return handle.get_comm_state() == CommState.DONE


def reason(handle):
    return handle.get_goal_status_text().partition(":")[0]


def ending(handle):
    return handle.get_goal_status(), reason(handle)


class Case(unittest.TestCase):
    def assert_near(self, pose, expected, metres=0.05, radians=0.03):
        error = expected.to(pose)
        self.assertTrue(
            error.length <= metres and abs(error.yaw) <= radians, f"{pose} is not {expected}"
        )

    def folder(self):
        folder = tempfile.TemporaryDirectory(prefix="with space ")
        self.addCleanup(folder.cleanup)
        return Path(folder.name)
