"""A figure that follows some controls."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets

from thesis_lab.core.errors import InputError
from thesis_lab.workbench.notebook import markup


def panel(draw: Callable[..., Any], controls: Mapping[str, Any], caption: str) -> ipywidgets.VBox:
    """Return the controls above an image that is drawn again whenever one of them changes."""
    image = ipywidgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})
    text = ipywidgets.HTML()

    def update(_: Any = None) -> None:
        values = {name: control.value for name, control in controls.items()}
        try:
            image.value = draw(**values)._repr_png_()
            message = markup.caption(caption)
        except InputError as error:  # Such as readings that the model cannot produce.
            message = markup.caption([str(error)])
        text.value = markup.block(message)

    for control in controls.values():
        control.style.description_width = "13em"
        control.layout.width = "28em"
        if control.has_trait("continuous_update"):
            control.continuous_update = False
        control.observe(update, "value")
    update()
    row = ipywidgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
    return ipywidgets.VBox([row, image, text])
