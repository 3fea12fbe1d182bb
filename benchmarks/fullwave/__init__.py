"""Full-waveform recordings with exact arrival times, to fit and to test the picker."""
