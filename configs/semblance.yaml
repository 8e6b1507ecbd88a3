# Array semblance alone. With no "stations" and no "templates" the core method is off.
# Replace the paths and the channels with those of your network.
name: dense-network
inventory: stations.xml
archive: waveforms

# Events that match these get the class "earthquake". The others stay "undetermined".
known_earthquakes:
  catalog: earthquakes.csv

plugins:
  semblance:
    channels: ["N.*..LHZ"]
    # For tiltmeters: channels: ["N.*..LA?"] and components: horizontal.
    # For stations 50 km apart: radius_km: 100 and min_stations: 4.
    arrays: {radius_km: 50, min_stations: 10}

seedlink: ["127.0.0.1:18000"]
mqtt: {url: "mqtt://127.0.0.1:1883"}
