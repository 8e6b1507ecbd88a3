# The neural picker alone. LFEs are published on vlfe/vancouver-island/lfe/#, and feed episodes.
# It needs: pip install 'vlfe-monitor[picker]'
# Replace the paths and the stations with those of your network.
name: vancouver-island
inventory: stations.xml
archive: waveforms

plugins:
  lfe-picker:
    stations: [CN.PGC..HH, CN.LZB..HH, CN.NLLB..HH, CN.SNB..HH, CN.VGZ..HH, CN.YOUB..HH]
    velocity_model: velocities.csv
    # The shipped model knows only simulations. Train your own, and name it here:
    #   vlfe-monitor lfe-picker train lfe-picker.yaml --picks picks.csv --out picker.onnx
    # model: picker.onnx
    # At the paper's 0.1 the shipped model makes events of noise.
    threshold: 0.5
    grid: {latitude: 48.7, longitude: -123.75, east_km: 119, north_km: 139, depth_km: [0, 60]}
  episodes: {}

seedlink: ["127.0.0.1:18000"]
mqtt: {url: "mqtt://127.0.0.1:1883"}
