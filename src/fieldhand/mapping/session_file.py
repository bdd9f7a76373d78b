"""Sessions on disk: one .npz of plain arrays. docs/formats.md describes them."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path
from typing import Mapping

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.formats.files import read_head, replacing, reporting
from fieldhand.mapping.pose_graph import Edge
from fieldhand.mapping.session import Session
from fieldhand.mapping.submap import Keyframe, Submap

VERSION = 1


def save_session(session: Session, path: Path) -> None:
    keyframes, edges = session.keyframes, session.edges
    if not keyframes:
        raise BadInput(path, "nothing has been mapped yet")
    parents = [-1 if submap.parent is None else submap.parent for submap in session.submaps]
    with replacing(path) as file:
        np.savez_compressed(
            file,
            fieldhand_session=VERSION,
            submap_sizes=[len(submap.keyframes) for submap in session.submaps],
            submap_parents=parents,
            graph_poses=np.reshape(session.graph_poses, (-1, 3)),
            keyframe_poses=[keyframe.pose for keyframe in keyframes],
            keyframe_covariances=[keyframe.covariance for keyframe in keyframes],
            keyframe_is_drawn=[keyframe.is_drawn for keyframe in keyframes],
            keyframe_weights=[keyframe.weight for keyframe in keyframes],
            keyframe_sensors=[keyframe.rays.origin for keyframe in keyframes],
            keyframe_sizes=[len(keyframe.rays.ends) for keyframe in keyframes],
            ray_ends=np.vstack([keyframe.rays.ends for keyframe in keyframes]).astype(np.float32),
            ray_is_hit=np.concatenate([keyframe.rays.is_hit for keyframe in keyframes]),
            edge_nodes=np.array([(edge.first, edge.second) for edge in edges], int).reshape(-1, 2),
            edge_poses=np.reshape([edge.first_from_second for edge in edges], (-1, 3)),
            edge_covariances=np.reshape([edge.covariance for edge in edges], (-1, 3, 3)),
            edge_is_loop=np.array([edge.is_loop for edge in edges], bool),
            track=session.track,
        )


def is_session(path: Path) -> bool:
    return read_head(path, 4) == b"PK\x03\x04"


def load_session(path: Path) -> Session:
    if not is_session(path):
        raise BadInput(path, "not a SLAM session")
    try:
        with reporting(path), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if "fieldhand_session" not in arrays:
                raise BadInput(path, "not a SLAM session")
            if (version := int(arrays["fieldhand_session"])) > VERSION:
                raise BadInput(path, f"session format {version} needs a newer fieldhand")
            return _session_from(dict(arrays))
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise BadInput(path, f"the session is damaged: {error}") from None


def _session_from(arrays: Mapping[str, np.ndarray]) -> Session:
    _check(arrays)
    cuts = np.cumsum(arrays["keyframe_sizes"])[:-1]
    all_ends = np.split(arrays["ray_ends"].astype(float), cuts)
    rays = [
        Rays(sensor, ends, is_hit, np.zeros(len(ends)))
        for sensor, ends, is_hit in zip(
            arrays["keyframe_sensors"], all_ends, np.split(arrays["ray_is_hit"], cuts)
        )
    ]
    poses, drawn = _poses(arrays["keyframe_poses"]), arrays["keyframe_is_drawn"].tolist()
    covariances, weights = arrays["keyframe_covariances"], arrays["keyframe_weights"].tolist()
    keyframes = tuple(map(Keyframe, poses, rays, covariances, drawn, weights))
    stops = np.cumsum(arrays["submap_sizes"]).tolist()
    submaps = tuple(
        Submap(keyframes[start:stop], None if parent < 0 else parent)
        for start, stop, parent in zip([0, *stops], stops, arrays["submap_parents"].tolist())
    )
    first, second = arrays["edge_nodes"].T.tolist()
    measured, is_loop = _poses(arrays["edge_poses"]), arrays["edge_is_loop"].tolist()
    edges = tuple(map(Edge, first, second, measured, arrays["edge_covariances"], is_loop))
    return Session(submaps, tuple(_poses(arrays["graph_poses"])), edges, arrays["track"])


def _check(arrays: Mapping[str, np.ndarray]) -> None:
    """The kernels do not check bounds, so nothing inconsistent may get past here."""
    keyframes, rays = int(arrays["submap_sizes"].sum()), int(arrays["keyframe_sizes"].sum())
    submaps, edges = len(arrays["submap_sizes"]), len(arrays["edge_nodes"])
    shapes = {
        "submap_parents": (submaps,),
        "graph_poses": (min(submaps, len(arrays["graph_poses"])), 3),
        "keyframe_poses": (keyframes, 3),
        "keyframe_covariances": (keyframes, 3, 3),
        "keyframe_is_drawn": (keyframes,),
        "keyframe_weights": (keyframes,),
        "keyframe_sensors": (keyframes, 2),
        "keyframe_sizes": (keyframes,),
        "ray_ends": (rays, 2),
        "ray_is_hit": (rays,),
        "edge_poses": (edges, 3),
        "edge_covariances": (edges, 3, 3),
        "edge_is_loop": (edges,),
        "track": (len(arrays["track"]), 5),
    }
    for name, shape in shapes.items():
        if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name} does not fit the rest")
    in_range = (
        arrays["submap_sizes"] > 0,
        arrays["submap_parents"] < np.arange(submaps),
        arrays["edge_nodes"] < len(arrays["graph_poses"]),
        arrays["track"][:, 1] < keyframes,
    )
    if not all(each.all() for each in in_range):
        raise ValueError("an index points past the end")


def _poses(rows: np.ndarray) -> list[Pose]:
    return [Pose(*row) for row in rows.tolist()]
