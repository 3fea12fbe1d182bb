"""Results and waveforms in other programs' formats."""
