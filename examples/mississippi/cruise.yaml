# Nine lines of an airborne electromagnetic survey ON LAND, 1 km apart. There is no hydrate here:
# the case tests gridding, and its stated error, on real ground. "Below the seafloor" means below
# the land surface.
id: mississippi
title: Airborne resistivity in Mississippi
start: 2018-11-01 # the date of the inversion: the file has none for the flights
license: CC0-1.0
citation: Burton, Minsley et al., U.S. Geological Survey

datasets:
  # The file holds all nine lines, so this gives model-10010 and so on.
  model:
    kind: model
    files: [../../samples/data/models/usgs-mississippi/Resolve_model.csv]
    seafloor_at: 0
    # The file has a column for each layer, but no depths. These are from its metadata file.
    layer_bounds: [0, 1, 2.1, 3.3, 4.6, 6, 7.5, 9.2, 11, 13, 15.2, 17.6, 20.2, 23, 26.1, 29.5, 33.2,
      37.2, 41.6, 46.3, 51.5, 57.1, 63.3, 70, 77.3, 85.3, 94, 104, 114, 125, 140]

products:
  line-1: &section
    method: section
    input: model-10010
    spacing: {distance: 100, depth: 5}
    max_depth: 80
  line-2: {<<: *section, input: model-10050}
  line-3: {<<: *section, input: model-10090}
  line-4: {<<: *section, input: model-10130}
  line-5: {<<: *section, input: model-10170}
  line-6: {<<: *section, input: model-10210}
  line-7: {<<: *section, input: model-10250}
  line-8: {<<: *section, input: model-10290}
  line-9: {<<: *section, input: model-10330}
  resistivity:
    method: volume
    input: line-*
    interpolation: kriging
    spacing: {horizontal: 200, depth: 5}
    max_distance: 1200
