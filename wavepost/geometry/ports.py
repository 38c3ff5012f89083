"""Check that each port of a layout carries TE10, and no other mode that the layout can excite."""

from collections.abc import Callable
from math import ceil, floor, inf, log10, pi

from wavepost.geometry.guide import CUTOFF_MARGIN
from wavepost.geometry.scene import Port, Scene
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import GHZ, MM


def check_ports(scene: Scene) -> None:
    """Raise `ValueError` if the band is not single-mode at a port, naming a band that is."""
    limits = [_limits(scene, port) for port in scene.ports]
    least = (1 + CUTOFF_MARGIN) * max(low for low, _, _ in limits)
    most = (1 - CUTOFF_MARGIN) * min(high for _, high, _ in limits)
    start, stop = scene.start / GHZ, scene.stop / GHZ
    if least <= start and stop <= most:
        return
    if least >= most:
        cure = "no band would do, so change the size or the filling of a port"
    elif most == inf:
        cure = f"a band from {_rounded(least, ceil)} GHz upwards would do"
    else:
        cure = f"a band within {_rounded(least, ceil)} to {_rounded(most, floor)} GHz would do"
    last_key = "stop" if scene.points > 1 else "start"
    for number, (port, (low, high, mode)) in enumerate(zip(scene.ports, limits, strict=True), 1):
        name = f"port {number} ({port.a / MM:g} × {port.b / MM:g} mm)"
        if start < (1 + CUTOFF_MARGIN) * low:
            raise ValueError(
                f"band.start = {start:g} GHz is outside the single-mode band of {name}, whose TE10 "
                f"mode is cut off at {low:.3f} GHz; {cure}"
            )
        if stop > (1 - CUTOFF_MARGIN) * high:
            raise ValueError(
                f"band.{last_key} = {stop:g} GHz is outside the single-mode band of {name}: this "
                f"layout excites {mode}, which propagates there from {high:.3f} GHz; {cure}"
            )


def _limits(scene: Scene, port: Port) -> tuple[float, float, str]:
    """Return a port's cutoffs in GHz, of TE10 and of the next excited mode, and that mode."""
    per_ghz, modes = float(wavenumber(GHZ)) * port.filling.index, scene.higher_modes(port)
    if not modes:
        return pi / port.a / per_ghz, inf, ""
    m, n = min(modes, key=lambda mode: modes[mode])
    return pi / port.a / per_ghz, modes[m, n] / per_ghz, f"TE{m}{n}"


def _rounded(value: float, direction: Callable[[float], int]) -> str:
    """Return a value with four significant digits, rounded by `ceil` or by `floor`."""
    step = 10.0 ** (floor(log10(value)) - 3)
    return f"{direction(value / step) * step:.4g}"
