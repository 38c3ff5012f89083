"""Files from and for CAD. STEP needs OpenCASCADE, which comes with the extra `[cad]`.

OpenCASCADE is slow to load, so a function that needs it calls `require_cad` and then imports from
`OCP`. No module imports it at its top.
"""

from importlib import import_module
from importlib.util import find_spec

from wavepost.errors import InputError


def require_cad() -> None:
    """Load OpenCASCADE and silence it, or raise `InputError` with the command that installs it."""
    try:
        message = import_module("OCP.Message")
    except ImportError as error:
        if find_spec("OCP") is None:
            raise InputError(
                "STEP files need OpenCASCADE, which comes with wavepost's [cad] extra; use an STL "
                'file, or run pip install ".[cad]" in a checkout of wavepost, or anywhere '
                "pip install cadquery-ocp-novtk"
            ) from None
        raise InputError(
            f"STEP files need OpenCASCADE, which is installed but does not load ({error}); on "
            "Debian or Ubuntu, run: sudo apt-get install libgl1 libx11-6 libexpat1"
        ) from None
    # Its reader and its writer print their progress to the standard output.
    message.Message.DefaultMessenger_s().RemovePrinters(
        message.Message_PrinterOStream.get_type_descriptor_s()
    )
