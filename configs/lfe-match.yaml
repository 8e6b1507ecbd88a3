# The matched filter for LFEs alone. They are published on vlfe/shikoku/lfe/#, and feed episodes.
# Replace the paths and the stations with those of your network, then make the templates:
#   vlfe-monitor lfe-match relocate lfe-match.yaml --catalog lfes.csv --out relocated.csv
#   vlfe-monitor lfe-match grid-templates lfe-match.yaml --catalog relocated.csv
name: shikoku
inventory: stations.xml
archive: waveforms

plugins:
  lfe-match:
    templates: lfe-templates.npz
    threshold_sigma: 7
    # The rest is only for making templates.
    velocity_model: velocities.csv
    windows:
      stations: [N.TBEH..EH, N.KWBH..EH, N.HIYH..EH, N.IKTH..EH, N.OOZH..EH]
    grid: {length_km: 16, width_km: 16, spacing_km: 1}
  episodes: {}

seedlink: ["127.0.0.1:18000"]
mqtt: {url: "mqtt://127.0.0.1:1883"}
