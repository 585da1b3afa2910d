"""Where to draw each bus, from the network's connections alone."""

import networkx as nx
import numpy as np
import xarray as xr
from scipy.sparse.csgraph import shortest_path

from smpscopf.arrays import Floats

# Kamada-Kawai weighs every pair of buses, which is too slow beyond this many.
_MOST_REFINED = 120
_PIVOTS = 50


def bus_positions(problem: xr.Dataset) -> Floats:
    """[bus, 2] within the unit square, to scale and widest along x. Always the same for a grid."""
    count, buses = problem.sizes["bus"], problem.indexes["bus"]
    if count == 1:
        return np.full((1, 2), 0.5)
    graph = nx.empty_graph(count)
    ends = (buses.get_indexer(problem[end].values).tolist() for end in ("from_bus", "to_bus"))
    graph.add_edges_from(zip(*ends, strict=True))
    # Chaining the islands sets them side by side.
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)])
    points = _pivot_scaling(graph)
    # Buses with the same neighbours would otherwise lie on one another.
    points += np.random.default_rng(0).normal(scale=0.1 / np.sqrt(count), size=points.shape)
    if count <= _MOST_REFINED:
        refined = nx.kamada_kawai_layout(graph, pos=dict(enumerate(points)))
        points = np.array([refined[bus] for bus in range(count)])
    return _principal_plane(points) / 2 + 0.5


def parted(points: Floats, room: Floats) -> Floats:
    """`points`, moved until boxes that reach `room` either way from each no longer overlap."""
    needed, points = room[:, None] + room, points.copy()
    for _ in range(100):
        apart = points[:, None] - points
        overlap = 1 - abs(apart) / needed
        touch = (overlap > 0.01).all(axis=2) & ~np.eye(len(points), dtype=bool)
        if not touch.any():
            break
        # Each of a pair gives way by half, in the direction that takes least.
        shorter = overlap == overlap.min(axis=2, keepdims=True)
        points += (np.sign(apart) * needed * overlap / 2 * shorter * touch[..., None]).sum(axis=1)
    return points


def _pivot_scaling(graph: "nx.Graph[int]") -> Floats:
    """Multidimensional scaling of the hops to a few far-apart buses, known as PivotMDS."""
    adjacency = nx.to_scipy_sparse_array(graph)
    hops = [shortest_path(adjacency, unweighted=True, indices=0)]
    while len(hops) < min(_PIVOTS, len(graph)):
        farthest = int(np.min(hops, axis=0).argmax())
        hops.append(shortest_path(adjacency, unweighted=True, indices=farthest))
    squared = np.square(hops).T
    return _principal_plane(squared - squared.mean(axis=1, keepdims=True))


def _principal_plane(points: Floats) -> Floats:
    """The two directions of widest spread, centred and scaled to fit within -1 and 1."""
    left, spread, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    plane = left[:, :2] * spread[:2]
    # The signs of singular vectors are the linear algebra library's choice.
    plane *= np.where(plane[0] > 0, -1, 1)
    plane -= (plane.max(axis=0) + plane.min(axis=0)) / 2
    return np.asarray(plane / abs(plane).max())
