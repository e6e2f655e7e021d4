"""Figures as files. Matplotlib loads only when something is drawn."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...formats.files import FilePath, write_atomically
from ...model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_TYPES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
MAKER = "Drawn by sdppm_ros"  # so that a command can tell its own pictures from others
_EXIF_SOFTWARE = 305


def check_picture_name(file: FilePath) -> None:
    """Refuse a name whose ending is no picture format, so that a caller can do so early."""
    if Path(file).suffix.lower() not in PICTURE_TYPES:
        raise InputError(f"{file}: a picture's name must end in one of {', '.join(PICTURE_TYPES)}")


def save_figure(figure: Figure, file: FilePath) -> None:
    """Write a picture, of the type that the name ends in."""
    check_picture_name(file)
    kind = Path(file).suffix[1:].lower()
    mark: dict[str, Any] = {"metadata": {"Creator": MAKER}}
    if kind in ("jpg", "jpeg"):
        from PIL import Image

        exif = Image.Exif()
        exif[_EXIF_SOFTWARE] = MAKER
        mark = {"pil_kwargs": {"exif": exif.tobytes()}}
    write_atomically(file, rendered(figure, format=kind, dpi=130, **mark))


def rendered(figure: Figure, **options: Any) -> bytes:
    """What `savefig` writes, with no warning of letters that the font lacks."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, **options)
    return picture.getvalue()
