"""What every node shares: settings, one loop in one thread, diagnostics, and a clean stop."""

from __future__ import annotations

import math
import queue
import sys
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple, TypeVar

import rospy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header, String

from fieldhand.core.errors import BadInput
from fieldhand.core.interrupts import on_interrupt
from fieldhand.core.pose import frame_name
from fieldhand.core.settings import SettingError, parse_settings
from fieldhand.formats.profile import DEFAULT_ROBOT
from fieldhand.ros import convert

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_Settings = TypeVar("_Settings")
_WAKE_PERIOD = 0.1  # s of wall time; a simulated clock may stand still, and the node must not
_CLOCK_JITTER = 0.05  # s by which a clock may go back without having jumped


@dataclass(frozen=True)
class NodeSettings:
    robot: str = DEFAULT_ROBOT  # a shipped profile's name, or a path
    frame_prefix: str = ""  # put before each frame that is not named below
    map_frame: str = ""
    odom_frame: str = ""
    base_frame: str = ""


class Frames(NamedTuple):
    map: str
    odom: str
    base: str


class Health(NamedTuple):
    level: int
    message: str
    values: dict[str, object] | None = None


class Node:
    """Handlers and `tick` all run in the loop's thread, so subclasses need no locks."""

    period = 0.05  # s between ticks

    def __init__(self, settings: NodeSettings) -> None:
        self.frames = Frames(
            frame_name(settings.map_frame) or frame_name("map", settings.frame_prefix),
            frame_name(settings.odom_frame) or frame_name("odom", settings.frame_prefix),
            frame_name(settings.base_frame) or frame_name("base_link", settings.frame_prefix),
        )
        self.is_stopping = False
        self.is_simulated = bool(rospy.get_param("/use_sim_time", False))
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._last_now = self._next_tick = self._next_diagnosis = 0.0
        self._last_health = ""
        self._diagnostics = self.advertise("/diagnostics", DiagnosticArray)
        self._acks = self.advertise("clock_ack", Header) if self.is_simulated else None
        self.subscribe("syscommand", String, self._on_syscommand)

    def tick(self, now: float) -> None:
        """The node's work, once a period."""

    def health(self, now: float) -> Health:
        return Health(OK, "running")

    def reset(self) -> None:
        """`reset` came on `syscommand`."""

    def on_clock_jump(self) -> None:
        """The clock went back, as when a bag loops."""
        self.reset()

    def close(self) -> None:
        """Last words, while the connections are still up."""

    def request_stop(self) -> None:
        self.is_stopping = True

    def run(self) -> None:
        while not self.is_stopping:
            self.spin_once()

    def spin_once(self) -> None:
        self.pause()
        now = rospy.get_time()
        if now < self._last_now - _CLOCK_JITTER:
            rospy.logwarn("the clock went back by %.1f s", self._last_now - now)
            self._next_tick = self._next_diagnosis = now
            self.on_clock_jump()
        self._last_now = now
        for _ in range(self._inbox.qsize()):
            self._inbox.get()()
        if now >= self._next_tick and now > 0:
            self._next_tick = max(self._next_tick + self.period, now + self.period / 2)
            self.tick(now)
        if now >= self._next_diagnosis:
            self._next_diagnosis = now + 1.0
            self._diagnose(now)
        if self._acks:  # tells the simulator how far it may run before this node has work again
            self._acks.publish(convert.header(max(now, self._next_tick), rospy.get_name()))

    def pause(self) -> None:
        """Until the next tick is due."""
        remaining = self._next_tick - rospy.get_time()
        clock_moved = rospy.rostime.get_rostime_cond()
        with clock_moved:
            clock_moved.wait_for(
                lambda: not self._last_now <= rospy.get_time() < max(self._next_tick, 1e-9),
                _WAKE_PERIOD if self.is_simulated else min(remaining, _WAKE_PERIOD),
            )

    def later(self, handler: Callable[..., None]) -> Callable[..., None]:
        """A callback for any thread, which has the loop call `handler`."""
        return lambda *args: self._inbox.put(lambda: handler(*args))

    def in_loop(self, work: Callable[[], Any]) -> Any:
        """From another thread: has the loop do the work, and waits for its result."""
        result: Future[Any] = Future()

        def attempt() -> None:
            try:
                result.set_result(work())
            except (BadInput, rospy.ServiceException) as error:
                result.set_exception(rospy.ServiceException(str(error)))

        self._inbox.put(attempt)
        return result.result()

    @staticmethod
    def advertise(topic: str, kind: type, latch: bool = False, depth: int = 10) -> rospy.Publisher:
        return rospy.Publisher(topic, kind, queue_size=depth, latch=latch, tcp_nodelay=True)

    def subscribe(self, topic: str, kind: type, handler: Callable[[Any], None]) -> rospy.Subscriber:
        return rospy.Subscriber(
            topic, kind, self.later(handler), tcp_nodelay=True, buff_size=1 << 20
        )

    def serve(self, name: str, kind: type, handler: Callable[[Any], Any]) -> rospy.Service:
        return rospy.Service(name, kind, lambda request: self.in_loop(lambda: handler(request)))

    def _on_syscommand(self, message: String) -> None:
        if message.data == "reset":
            self.reset()

    def _diagnose(self, now: float) -> None:
        level, message, values = self.health(now)
        if level == ERROR and message != self._last_health:
            rospy.logerr("%s: %s", rospy.get_name(), message)
        self._last_health = message
        pairs = [KeyValue(key, str(value)) for key, value in (values or {}).items()]
        status = DiagnosticStatus(level, rospy.get_name(), message, "fieldhand", pairs)
        self._diagnostics.publish(DiagnosticArray(convert.header(now, ""), [status]))


class Every:
    """Says when a slower job is due. A clock that went back makes it due at once."""

    def __init__(self, period: float) -> None:
        self._period, self._last = period, -math.inf

    def is_due(self, now: float) -> bool:
        if 0 <= now - self._last < self._period - 1e-6:
            return False
        self._last = now
        return True


def read_settings(kind: type[_Settings]) -> _Settings:
    """From the node's private parameters."""
    try:
        return parse_settings(kind, rospy.get_param("~", {}))
    except SettingError as error:
        raise BadInput(f"parameters of {rospy.get_name()}", str(error)) from None


def run_node(name: str, make: Callable[[], Node]) -> int:
    """A node's whole life. Returns its exit status."""
    rospy.init_node(name, disable_signals=True)
    closed = threading.Event()
    try:
        node = make()

        def on_rosnode_kill() -> None:
            node.request_stop()
            closed.wait(2.0)  # this is another thread, which would cut the connections too soon

        rospy.on_shutdown(on_rosnode_kill)
        with on_interrupt(node.request_stop):
            try:
                node.run()
            finally:
                node.close()
                closed.wait(0.1)  # publishers write from their own threads
    except BadInput as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        closed.set()
        rospy.signal_shutdown("done")
    return 0
