#!/usr/bin/env python3
"""A nested machine, as smach_viewer would hear it."""

import base64
import pickle

import rosgraph
import rospy
import smach

from fieldhand.ros.introspection import Introspection, Status, Structure
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings
from support import ros
from support.ros import wait_for

STRUCTURE, STATUS = "/server/smach/container_structure", "/server/smach/container_status"


def step():
    return smach.CBState(lambda _: "next", outcomes=["next"])


def nested_machine():
    inner, outer = smach.StateMachine(["left"]), smach.StateMachine(["done"])
    with inner:
        inner.add("ONE", step(), {"next": "TWO"})
        inner.add("TWO", step(), {"next": "left"})
    with outer:
        outer.add("FIRST", step(), {"next": "SUB"})
        outer.add("SUB", inner, {"left": "done"})
    return outer


def setUpModule():
    global machine, introspection, structures, statuses
    machine = nested_machine()
    introspection = Introspection(Node(NodeSettings()), machine, "server")
    structures, statuses = ros.Recorder(STRUCTURE, Structure), ros.Recorder(STATUS, Status)
    ros.wait_for_links(rospy.get_name())


class Viewing(ros.Case):
    def setUp(self):
        structures.clear()
        statuses.clear()

    def test_the_types_are_those_of_smach_msgs_and_it_takes_no_commands(self):
        types = dict(rosgraph.Master(rospy.get_name()).getTopicTypes())
        self.assertEqual(types[STRUCTURE], "smach_msgs/SmachContainerStructure")
        self.assertEqual(types[STATUS], "smach_msgs/SmachContainerStatus")
        self.assertEqual(Structure._md5sum, "3d3d1e0d0f99779ee9e58101a5dcf7ea")
        self.assertEqual(Status._md5sum, "5ba2bb79ac19e3842d562a191f2a675b")
        self.assertNotIn("/server/smach/container_init", ros.graph()[1])

    def test_each_container_has_a_heartbeat_every_two_seconds(self):
        for now in (10.0, 11.9, 12.0):
            introspection.tick(now)
        wait_for(lambda: len(structures) >= 4 and len(statuses) >= 4)
        self.assertEqual([each.header.stamp.secs for each in structures], [10, 10, 12, 12])
        outer, inner = structures[:2]
        self.assertEqual((outer.path, outer.children), ("/SM_ROOT", ["FIRST", "SUB"]))
        self.assertEqual((inner.path, inner.container_outcomes), ("/SM_ROOT/SUB", ["left"]))
        edges = set(zip(inner.outcomes_from, inner.internal_outcomes, inner.outcomes_to))
        self.assertEqual(edges, {("ONE", "next", "TWO"), ("TWO", "next", "left")})
        self.assertEqual((statuses[1].info, statuses[1].initial_states), ("HEARTBEAT", ["ONE"]))

        data = statuses.last.local_data
        self.assertEqual(pickle.loads(data.encode()), {})
        self.assertEqual(pickle.loads(base64.b64decode(data)), {})

    def test_each_transition_sends_a_status(self):
        self.assertEqual(machine.execute(), "done")
        wait_for(lambda: len(statuses) >= 6)
        self.assertEqual(
            [f"{each.path} {each.active_states[0]}" for each in statuses],
            [
                "/SM_ROOT FIRST",
                "/SM_ROOT SUB",
                "/SM_ROOT/SUB ONE",
                "/SM_ROOT/SUB TWO",
                "/SM_ROOT/SUB None",
                "/SM_ROOT None",
            ],
        )


if __name__ == "__main__":
    ros.run_tests("introspection")
