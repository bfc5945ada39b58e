"""Signal-averaged ECG imaging, after Dallet et al., Computing in Cardiology 2016."""
