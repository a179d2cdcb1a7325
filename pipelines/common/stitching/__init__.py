"""Stitch models or sections that each cover a segment of one survey line into one section.

The steps, in the order in which the `section` method takes them:

1. `properties` finds the variables that all inputs have.
2. `line_segments` wraps each input as a `Segment`, which one of the `samplers` reads at any
   distance and depth.
3. `alignment` finds the common line, and the place of each segment on it.
4. `single_soundings` joins inputs of one sounding each into one segment.
5. `blending` blends the segments where they overlap, and bridges short gaps.
6. `subdivision` averages that blend over each cell of the section.

`mismatch` measures and reports how far two estimates of the same ground differ. `crossings` does
so where two different lines cross.
"""
