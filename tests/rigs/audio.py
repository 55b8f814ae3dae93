"""A private PulseAudio server with two null sinks, and a sample between them."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from stochnmr.conformance import Rig
from support import need, wait_until

TABLE = {
    "type": "soundcard",
    "input": "source",
    "device": "pulse",
    "frequency": "2 kHz",
    "pulse_width": "500 us",
    "limits": {"amplitude": 0.5, "duty_cycle": 0.3},
    "latency": 0.3,
}
_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextlib.contextmanager
def _running(command):
    with subprocess.Popen(list(map(str, command)), **_QUIET) as process:
        try:
            yield
        finally:
            process.terminate()


@contextlib.contextmanager
def sound_server():
    """Gives its folder. Meanwhile PortAudio plays to the sink "tx", and records from "rx"."""
    need(shutil.which("pulseaudio") and shutil.which("pacat"), "PulseAudio")
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        for name in ("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"):
            patch.setenv(name, folder)
        patch.setenv("PULSE_SERVER", f"unix:{folder}/socket")
        patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder}/none")
        patch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={folder}/none")
        patch.setenv("PULSE_SINK", "tx")
        patch.setenv("PULSE_SOURCE", "rx.monitor")
        command = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]
        command += ["--disable-shm=yes", "--realtime=no", "--high-priority=no"]
        for name in ("tx", "rx"):
            sink = f"sink_name={name} rate=48000 channels=2 format=float32le norewinds=1"
            command += ["-L", f"module-null-sink {sink}"]
        command += ["-L", f"module-cli-protocol-unix socket={folder}/commands"]
        command += ["-L", f"module-native-protocol-unix socket={folder}/socket"]
        with _running(command):
            wait_until(lambda: os.path.exists(f"{folder}/socket"), "PulseAudio listens")  # noqa: PTH110
            import sounddevice

            # PortAudio lists the devices only when it starts.
            sounddevice._terminate()
            sounddevice._initialize()
            yield Path(folder)


def list_apart(folder):
    """Makes ALSA list "tx" and "rx" as an output and an input of one card, for new processes."""
    (folder / ".asoundrc").write_text(
        """
        pcm."Speakers (Probe)" { type asym playback.pcm { type pulse device tx } }
        pcm."Line (Probe)" { type asym capture.pcm { type pulse device rx.monitor } }
        """
    )


def cut_playback(folder):
    """The server ends what plays to "tx", upon which PortAudio gives up its stream."""

    def listed(kind):
        lines = subprocess.check_output(["pactl", "list", "short", kind], text=True).splitlines()
        return {second: first for first, second, *_ in map(str.split, lines)}

    player = listed("sink-inputs")[listed("sinks")["tx"]]
    with socket.socket(socket.AF_UNIX) as commands:
        commands.connect(f"{folder}/commands")
        commands.sendall(f"kill-sink-input {player}\n".encode())
        wait_until(lambda: player not in listed("sink-inputs").values(), "the playback has ended")


@contextlib.contextmanager
def audio_sample(folder, frequency, t2):
    """Gives the numbers that the sample's process shares."""
    shared = np.memmap(folder / "shared", np.int64, "w+", shape=4)
    program = Path(__file__).with_name("audio_sample.py")
    with _running([sys.executable, "-P", program, shared.filename, frequency, t2]):
        wait_until(lambda: shared[1] > 48000, "the sample listens")
        yield shared


@contextlib.contextmanager
def audio_rig():
    with sound_server() as folder, rig_on(folder) as rig:
        yield rig


@contextlib.contextmanager
def rig_on(folder):
    with audio_sample(folder, 2040, 0.02) as shared:
        yield Rig(
            table=TABLE,
            repetition_time=0.002,
            offset=40,
            t2=0.02,
            flip=0.3,
            pulses=1000,
            pause=1.5,
            transmitted=lambda: int(shared[0]),
            is_at_rest=lambda: shared[1] > 12000,
            overrun=lambda: shared.put(2, 7),
        )
