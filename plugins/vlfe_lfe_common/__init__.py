"""What the plugins for low-frequency earthquakes (LFEs) share."""
