"""Figures that the reader can change with sliders.

In JupyterLab the sliders are widgets. For the site, the runner sets MULTISTAGE_FRAMES, and a frame is drawn
for each setting. Anywhere else the reader sees a still of the starting values.
"""

import base64
import itertools
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

from .figures import render, show_caption
from .output import FOLDER, display


class Slider(NamedTuple):
    start: float
    low: float
    high: float
    step: float

    def stops(self, most: int) -> list[float]:
        """About `most` of the slider's values, evenly spread, with the start and both ends among them."""
        steps = round((self.high - self.low) / self.step)
        values = [self.low + int(k) * self.step for k in np.linspace(0, steps, min(most, steps + 1)).round()]
        return sorted([self.start, *(value for value in values if abs(value - self.start) > self.step / 4)])


def explore(
    draw: Callable[..., object],
    *,
    caption: str = "",
    alt: str = "",
    **settings: tuple[float, float, float, float],
) -> None:
    """Redraw a figure as sliders move, each given as (start, low, high, step)."""
    sliders = {name: Slider(*setting) for name, setting in settings.items()}
    start = {name: slider.start for name, slider in sliders.items()}
    still = _picture(draw, start)
    bundle: dict[str, object] = {"image/png": base64.b64encode(still).decode(), "text/plain": alt}
    metadata: dict[str, object] = {"image/png": {"alt": alt}}
    if os.environ.get("MULTISTAGE_FRAMES"):
        metadata["sliders"] = _frames(draw, sliders)
    elif FOLDER:  # A widget swallows its callback's errors, so the build tries both ends of every slider.
        for name, slider in sliders.items():
            for end in (slider.low, slider.high):
                draw(**{**start, name: end})
                plt.close()
    else:
        bundle = {**_widget(draw, sliders, still)._repr_mimebundle_(), **bundle}
    display(bundle, raw=True, metadata=metadata)
    shown = ", ".join(f"`{name}` = {value:.4g}" for name, value in start.items())
    show_caption(caption, f"It starts at {shown}. Sliders move in JupyterLab and on the site.")


def _picture(draw: Callable[..., object], values: Mapping[str, float]) -> bytes:
    try:
        draw(**values)
        return render("png")
    finally:
        plt.close()


def _frames(draw: Callable[..., object], sliders: Mapping[str, Slider]) -> dict[str, object]:
    """Each slider's stops, and a picture for every combination. The last slider changes fastest."""
    most = {1: 25, 2: 8}.get(len(sliders), 4)
    stops = {name: slider.stops(most) for name, slider in sliders.items()}
    frames = []
    for values in itertools.product(*stops.values()):
        frames.append(base64.b64encode(_picture(draw, dict(zip(stops, values, strict=True)))).decode())
    controls = [
        {"name": name, "stops": values, "start": values.index(sliders[name].start)}
        for name, values in stops.items()
    ]
    return {"controls": controls, "frames": frames}


def _widget(draw: Callable[..., object], sliders: Mapping[str, Slider], still: bytes) -> Any:
    import ipywidgets

    image = ipywidgets.Image(value=still, layout={"max_width": "100%", "align_self": "flex-start"})
    controls = {}
    for name, (start, low, high, step) in sliders.items():
        kind = ipywidgets.IntSlider if isinstance(step, int) else ipywidgets.FloatSlider
        span = {"min": min(low, start), "max": max(high, start), "step": step}
        style = {"description_width": "initial"}
        controls[name] = kind(start, **span, description=name, style=style, continuous_update=False)

    def redraw(_: object) -> None:
        image.value = _picture(draw, {name: control.value for name, control in controls.items()})

    for control in controls.values():
        control.observe(redraw, "value")
    return ipywidgets.VBox([*controls.values(), image])
