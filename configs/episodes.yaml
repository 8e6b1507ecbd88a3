# The core method, with a notice on vlfe/region/notices/episodes/# as each episode starts and ends.
# Replace the paths and the stations with those of your network.
name: region
stations: [XX.ONE..LH, XX.TWO..LH, XX.THREE..LH]
inventory: stations.xml
archive: waveforms
templates:
  catalog: gcmt.ndk
classification:
  stations: [{channel: XX.ONE..BHZ}]

plugins:
  episodes:
    classes: [vlfe, lfe]
    # Keep this above the error of the epicentres.
    link_km: 50
    min_events: 10
    quiet_days: 3
    strike_deg: 240

seedlink: ["127.0.0.1:18000"]
mqtt: {url: "mqtt://127.0.0.1:1883"}
