"""Shortest paths within an area, on a network of nodes inside it and along its shore."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from geosmooth.engine.barriers.shore import Shore
from geosmooth.engine.core.arrays import Flags, Floats, Indices

_NEIGHBOURS = 20  # Each node is joined to so many of the nearest, if it sees them.
_OFFSHORE = 1e-4  # A node on the shore lies this share of the nodes' spacing inside the area.
# A path on the network zigzags, and is up to this much longer than the straight line that it follows.
_ZIGZAG = 1.035
_FEWEST_ON_A_RING = 4


@dataclass(frozen=True, eq=False)
class Network:
    """The `nodes`, the lengths of the `links` between them, and the connected part that each node lies in."""

    nodes: Floats
    links: csr_array
    part_of: Indices

    @classmethod
    def of(cls, inner_nodes: Floats, rings: Sequence[Floats], spacing: float, shore: Shore) -> Network:
        """Join the `inner_nodes`, and further nodes at this `spacing` along the rings.

        The area lies to the left of each ring. Neighbours on a ring are always joined, by the length of the
        shore between them, so a channel stays open however thin it is.
        """
        groups, count = [inner_nodes], len(inner_nodes)
        starts, ends, lengths = [], [], []
        for ring in rings:
            along, step = _nodes_along(ring, spacing)
            numbers = count + np.arange(len(along))
            groups.append(along)
            starts.append(numbers)
            ends.append(np.roll(numbers, 1))
            lengths.append(np.full(len(along), step))
            count += len(along)
        nodes = np.vstack(groups)
        distances, nearest = KDTree(nodes).query(nodes, min(_NEIGHBOURS + 1, count))
        is_linked = shore.is_visible(nodes, nodes, nearest) & (distances > 0)
        shape = count, count
        across = csr_array((distances[is_linked], (np.nonzero(is_linked)[0], nearest[is_linked])), shape)
        ashore = csr_array((np.concatenate(lengths), (np.concatenate(starts), np.concatenate(ends))), shape)
        # The shortest of several links is the largest of their reciprocals, since no link counts as zero.
        nearness = across.power(-1.0).maximum(ashore.power(-1.0))
        links = csr_array(nearness.maximum(nearness.T).power(-1.0))
        links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
        return cls(nodes, links, connected_components(links, directed=False)[1])

    def landmarks(self, is_used: Flags, count: int, longest_detour: float) -> tuple[Indices, Floats]:
        """Spread `count` landmarks evenly over the used nodes, and return them with all their distances.

        A distance is the straight one where nothing is in the way. It exceeds that by `longest_detour` at
        most, as it does where there is no path.
        """
        chosen, rows = [int(np.argmax(is_used))], list[Floats]()
        nearest = np.where(is_used, np.inf, -1.0)
        while len(rows) < min(count, int(is_used.sum())):
            straight = np.linalg.norm(self.nodes - self.nodes[chosen[-1]], axis=1)
            by_path = dijkstra(self.links, indices=chosen[-1]) / _ZIGZAG
            rows.append(np.clip(by_path, straight, straight + longest_detour))
            nearest = np.minimum(nearest, rows[-1])
            chosen.append(int(nearest.argmax()))
        return np.array(chosen[:-1]), np.array(rows)


def _nodes_along(ring: Floats, spacing: float) -> tuple[Floats, float]:
    """Return evenly spaced nodes just left of a ring, and the length of the ring between two of them."""
    steps = np.diff(ring, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    reached = np.r_[0, np.cumsum(lengths)]
    count = max(round(reached[-1] / spacing), _FEWEST_ON_A_RING)
    positions = (np.arange(count) + 0.4142) * reached[-1] / count  # An odd share, to miss the corners.
    segment = np.searchsorted(reached, positions, side="right") - 1
    headings = steps[segment] / lengths[segment, None]
    on_ring = ring[segment] + (positions - reached[segment])[:, None] * headings
    return on_ring + _OFFSHORE * spacing * headings[:, ::-1] * [-1, 1], float(reached[-1] / count)
