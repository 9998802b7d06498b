"""Full-wave seismograms in plane layers, by integration over frequency and both horizontal wavenumbers."""
