"""The loop that every node runs: messages, service calls and periodic work, all in one thread."""

from __future__ import annotations

import queue
from concurrent.futures import Future
from typing import Any, Callable

import rospy
from std_msgs.msg import Header, String

from fieldhand.core.errors import BadInput
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import OK, WARN, Diagnostics, Health
from fieldhand.ros.lockstep import ACK_TOPIC, FOR_EVER
from fieldhand.ros.parameters import NodeSettings

_WAKE_PERIOD = 0.1  # s of wall time; a simulated clock may stand still, and the node must not
_CLOCK_JITTER = 0.05  # s by which a clock may go back without having jumped
_NO_CLOCK = Health(WARN, "/use_sim_time is set, and nothing has come on /clock")


class Node:
    """Handlers and `tick` all run in the loop's thread, so subclasses need no locks."""

    period = 0.05  # s between ticks

    def __init__(self, settings: NodeSettings) -> None:
        self.frames = settings.frames
        self.is_stopping = False
        self.is_simulated = bool(rospy.get_param("/use_sim_time", False))
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._last_now = self._next_tick = 0.0
        self._diagnostics = Diagnostics()
        self._acks = self.advertise(ACK_TOPIC, Header) if self.is_simulated else None
        self.subscribe("syscommand", String, self._on_syscommand)

    def poll(self, now: float) -> None:
        """Work that does not wait for the clock: on every turn of the loop."""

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
            self._next_tick = now
            self.on_clock_jump()
        for _ in range(self._inbox.qsize()):
            self._inbox.get()()
        now = max(now, rospy.get_time())  # or what the handlers stamped would lie in the future
        self._last_now = now
        self.poll(now)
        if now >= self._next_tick and now > 0:
            self._next_tick = max(self._next_tick + self.period, now + self.period / 2)
            self.tick(now)
        if self._diagnostics.is_due(now):
            self._diagnostics.report(now, self.health(now) if now > 0 else _NO_CLOCK)
        self._acknowledge(max(now, self._next_tick))

    def pause(self) -> None:
        """Until there is something in the inbox, the next tick is due or the clock goes back."""

        def has_work() -> bool:
            is_early = self._last_now <= rospy.get_time() < max(self._next_tick, 1e-9)
            return not (is_early and self._inbox.empty())

        remaining = _WAKE_PERIOD if self.is_simulated else self._next_tick - rospy.get_time()
        with _news():
            _news().wait_for(has_work, min(remaining, _WAKE_PERIOD))

    def release_clock(self) -> None:
        """So that a simulator does not wait for a node that has gone."""
        self._acknowledge(FOR_EVER)

    def later(self, handler: Callable[..., None]) -> Callable[..., None]:
        """A callback for any thread, which has the loop call `handler`."""

        def post(*args: Any) -> None:
            self._inbox.put(lambda: handler(*args))
            with _news():
                _news().notify_all()

        return post

    def in_loop(self, work: Callable[[], Any]) -> Any:
        """From another thread: has the loop do the work, and waits for its result."""
        result: Future[Any] = Future()

        def attempt() -> None:
            try:
                result.set_result(work())
            except (BadInput, rospy.ServiceException) as error:
                result.set_exception(rospy.ServiceException(str(error)))

        self.later(attempt)()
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

    def _acknowledge(self, idle_until: float) -> None:
        if self._acks and self._acks.get_num_connections():
            self._acks.publish(convert.header(idle_until, rospy.get_name()))

    def _on_syscommand(self, message: String) -> None:
        if message.data == "reset":
            self.reset()


# rospy signals this condition whenever a simulated clock moves, and `later` does for the inbox.
_news = rospy.rostime.get_rostime_cond
