"""pyresample's resamplers as algorithms, so that what is used today stands in the same table."""

from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.peers.on_areas import Bilinear, Bucket, EllipticalAverage
from rgbeval.engine.algorithms.peers.on_points import Gaussian, Nearest

PEERS: dict[str, type[Algorithm]] = {
    peer.name: peer for peer in (Nearest, Gaussian, Bilinear, Bucket, EllipticalAverage)
}
