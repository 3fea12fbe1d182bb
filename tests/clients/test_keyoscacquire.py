import numpy as np
import pytest

keyoscacquire = pytest.importorskip("keyoscacquire")


@pytest.mark.parametrize(
    ("form", "kind"), [("WORD", "HRESolution"), ("BYTE", "AVER8"), ("ASCii", "NORMal")]
)
def test_its_trace_is_ours(serve, form, kind):
    served = serve("keysight-dsox")
    with keyoscacquire.Oscilloscope(served.address, verbose=False) as scope:
        scope.write(":CHAN1:OFFS 0.05;:TIM:SCAL 2E-6;POS 9E-6")
        scope.set_acquiring_options(wav_format=form, acq_type=kind, p_mode="RAW", num_points=0)
        scope.capture_and_read(set_running=False)
        assert not scope.is_running()
        our_times, our_volts = served.ours(lambda ours: ours.fetch())
        scope.write(":WAV:UNS OFF;BYT LSBF")  # as it had set them
        scope.wav_format = form
        times, volts, channels = scope.get_trace()
        assert scope.get_full_error_queue(verbose=False) == []
    assert channels == [1]
    assert np.ptp(our_volts) > 0.3
    assert times[:, 0] == pytest.approx(our_times, abs=1e-15)
    # An average has more bits than a byte carries.
    step = 0.8 / 256 if (form, kind) == ("BYTE", "AVER8") else 0
    assert np.abs(volts[:, 0] - our_volts).max() <= step / 2 + 1e-6


def test_it_takes_several_channels_with_its_defaults(serve):
    with keyoscacquire.Oscilloscope(serve("keysight-dsox").address, verbose=False) as scope:
        scope.active_channels = [1, 3]
        scope.num_points = 1000
        times, volts, channels = scope.get_trace()
    assert (channels, volts.shape) == ([1, 3], (1000, 2))
    assert 12e-6 < times[volts[:, 1].argmax(), 0] < 14e-6
