"""Antenna selection for MIMO radar beamforming, with a proof of how close to optimal it is.

    import mimoselect as ms

    scenario = ms.load_scenario("paper-5x5")
    print(ms.compare(scenario))

Each name loads on first use, so that the command line starts without NumPy, and `verify` runs without numba.
"""

import lazy_loader

_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "plots"]


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("mimoselect")
    return _load(name)
