# Back-projection alone. Replace the paths and the stations with those of your network.
# To run it beside the core method, move "stations" and "templates" to the top level.
name: dense-network
inventory: stations.xml
archive: waveforms

# Detections of these ordinary earthquakes are removed.
known_earthquakes:
  catalog: earthquakes.csv

plugins:
  backprojection:
    stations: [XX.ONE..LH, XX.TWO..LH, XX.THREE..LH, XX.FOUR..LH, XX.FIVE..LH, XX.SIX..LH]
    templates:
      catalog: vlfe-templates.csv
    threshold: 0.45
    reach_km: 50

seedlink: ["127.0.0.1:18000"]
mqtt: {url: "mqtt://127.0.0.1:1883"}
