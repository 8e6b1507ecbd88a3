# Stacks broadband records at the times of LFEs, those of a state folder or those of a list:
#   vlfe-monitor broadband-stack stack broadband-stack.yaml --state state --out stack
#   vlfe-monitor broadband-stack stack broadband-stack.yaml --catalog lfes.csv --out stack
# Replace the paths and the stations with those of your network.
name: shikoku
inventory: stations.xml
archive: waveforms

plugins:
  broadband-stack:
    stations: [N.TBEH..BA, N.KWBH..BA, N.HIYH..BA]
    # The model that the LFEs were detected with.
    velocity_model: velocities.csv
    spectrum: {slope_below_hz: 0.5}
