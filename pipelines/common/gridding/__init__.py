"""Interpolation between lines and holes, and its error. `volume` and `inventory` both use it.

Gridding
--------
- `stations` averages the inputs into stations: columns of values on a volume's levels.
- `layout` measures how far apart the lines lie, which sets the scale of everything else here.
- `interpolation` predicts each level from the stations, by inverse distance or by kriging.
- `variogram` fits the variogram for kriging.
- `record` is what a volume stores about all this, from which its stations can be made again.

Its error
---------
Both interpolations are weighted means of the stations, so a total over any area is one too.

- `station_weights` finds those weights.
- `spatial_model` describes how the ground varies, from one value for each station.
- `estimation_error` combines the two into the error of a total, or of single columns.
- `preferential_sampling` tests the assumption behind it: that lines were laid without regard to
  the ground.
"""
