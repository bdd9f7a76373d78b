"""Spares a slow node most ticks of a simulated clock, which would be most of its work."""

from __future__ import annotations

import time

import rospy
from rosgraph_msgs.msg import Clock


def hear_clock_every(period: float) -> None:
    """In simulated seconds. This process's time then lags by up to that.

    It holds up the thread that reads `/clock`, and rospy keeps only the newest of what piles up.
    """
    last_stamp, last_heard = 0.0, time.monotonic()

    def doze(message: Clock) -> None:
        nonlocal last_stamp, last_heard
        stamp, heard = message.clock.to_sec(), time.monotonic()
        speed = (stamp - last_stamp) / max(heard - last_heard, 1e-6)
        last_stamp, last_heard = stamp, heard
        time.sleep(period / max(speed, 1.0))

    rospy.Subscriber("/clock", Clock, doze, queue_size=1)
