"""Starts a node by name. The launchers in scripts/ call this."""

from __future__ import annotations

import importlib

from fieldhand.core.threads import cap_threads


def main(name: str, node_class: str) -> int:
    cap_threads()
    from fieldhand.ros.node import run_node  # only now may numpy be loaded

    return run_node(name, getattr(importlib.import_module(f"fieldhand.ros.{name}"), node_class))
