# Written by clathra demo. Every file here is SYNTHETIC: made up, with no measurement behind
# it. Copy this manifest as a start for your own cruise, and remove `synthetic`.
id: demo
title: Synthetic survey modelled on Opouawe Bank
start: 2011-03-09
license: MIT
synthetic: true
crs: EPSG:32760

site: # any dataset or product may override each of these
  seafloor_temperature: 3.5 # °C
  geothermal_gradient: 0.040 # K/m
  salinity: 34.5
  bsr: 380 # m below seafloor; leave it out to have it computed

datasets:
  # A MARE2DEM run. The file's header names the mesh, and the data file that places the line.
  p1-model: {kind: model, files: p1/p1.8.resistivity}
  # One line in two overlapping pieces, towed in opposite directions.
  p2-part-1: {kind: model, files: p2-west.csv}
  p2-part-2: {kind: model, files: p2-east.csv}
  # Layered 1-D soundings, each with a depth of investigation.
  p3-model: {kind: model, files: p3.csv}
  p4-model: {kind: model, files: p4.csv}
  p5-model: {kind: model, files: p5.csv}
  # A towed CSEM array as it was logged: the current, and four receivers.
  p6-navigation: {kind: series, files: p6/navigation.csv}
  p6-recording:
    kind: series
    files: p6/synthetic-recording.bin
    navigation: p6-navigation
    recording:
      type: int32
      rate: 500
      start: 2011-03-09T12:00:00Z
      channels: [current, r1, r2, r3, r4]
      units: [A, V, V, V, V]
      gain: [1.0e-6, 1.0e-10, 1.0e-10, 1.0e-10, 1.0e-10]
  hole: {kind: log, files: hole.las, water_depth: 1032}
  cores:
    kind: core
    files: cores.csv
    position: {lon: 175.37227, lat: -41.78963}
  bathymetry: {kind: grid, files: synthetic-bathymetry.asc}

products:
  # YAML's `&section` names this entry, and `<<: *section` copies its keys into another.
  p1: &section
    method: section
    input: p1-model
    spacing: {distance: 50, depth: 10}
    max_depth: 430
  p2: {<<: *section, input: [p2-part-*]}
  p3: {<<: *section, input: p3-model}
  p4: {<<: *section, input: p4-model}
  p5: {<<: *section, input: p5-model}

  # Hydrate saturation by Archie's law. The Monte Carlo draws of m, n and porosity give its range.
  hole-saturation: &archie
    method: archie
    input: hole
    a: 1
    m: {uniform: [2.3, 2.5]}
    n: {uniform: [1.9, 2.1]}
    porosity: {dataset: cores, smooth: 60, relative: {normal: 0.02}}
  hole-inventory: &inventory
    method: inventory
    input: hole-saturation
    depth: [0, 380]

  # Most of this line holds no hydrate. Fitting the background to that ground narrows the range.
  p1-saturation: {<<: *archie, input: p1, barren: auto}
  p1-inventory: {<<: *inventory, input: p1-saturation}

  # From raw recordings to an inventory.
  p6-soundings:
    method: csem_process
    input: p6-recording
    navigation: p6-navigation
    bathymetry: bathymetry
    period: 6 # s
    rate: 250 # Hz, after decimation
    error_floor: 0.002
    transmitter: {channel: current, length: 100}
    receivers:
      - {channel: r1, offset: 160, length: 10}
      - {channel: r2, offset: 260, length: 15}
      - channel: r3
        offset: 405
        length: 20
        clock: # how many seconds it was ahead when it was set, and when it was recovered
          - {time: 2011-03-09T12:00:00Z, ahead: 0}
          - {time: 2011-03-09T13:00:00Z, ahead: 0.018}
      - {channel: r4, offset: 610, length: 20}
  p6-model: {method: csem_invert, input: p6-soundings, seawater_resistivity: 0.31, max_depth: 400}
  p6: {<<: *section, input: p6-model, spacing: {distance: 50, depth: 4}}
  p6-saturation: {<<: *archie, input: p6}
  p6-inventory: {<<: *inventory, input: p6-saturation}

  # A 3-D volume from the lines p1 to p5 and the borehole, and the methane in it.
  resistivity:
    method: volume
    input: ["p[1-5]", hole]
    bathymetry: bathymetry
    interpolation: kriging
    spacing: {horizontal: 100, depth: 20}
    max_depth: 400
    max_distance: 750
  saturation: {<<: *archie, input: resistivity, barren: auto}
  inventory: {<<: *inventory, input: saturation}
  seeps: {<<: *inventory, input: saturation, polygon: seeps.geojson}

  stability: {method: stability, input: bathymetry}
