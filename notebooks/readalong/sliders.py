"""Figures that the reader can change with sliders."""

import base64
from collections.abc import Callable, Mapping

import matplotlib.pyplot as plt

from .figures import render, show_caption
from .output import FOLDER, display


def explore(
    draw: Callable[..., object],
    *,
    caption: str = "",
    alt: str = "",
    **sliders: tuple[float, float, float, float],
) -> None:
    """Redraw a figure as sliders move, each given as (start, low, high, step).

    Where no kernel runs, the reader sees the figure at the starting values.
    """
    import ipywidgets

    def picture(values: Mapping[str, float]) -> bytes:
        try:
            draw(**values)
            return render("png")
        finally:
            plt.close()

    start = {name: spec[0] for name, spec in sliders.items()}
    still = picture(start)
    settings = ", ".join(f"{name} = {value:.4g}" for name, value in start.items())
    bundle: dict[str, object] = {"image/png": base64.b64encode(still).decode(), "text/plain": alt}
    if FOLDER:  # A widget swallows its callback's errors, so the build tries both ends of every slider.
        for name, (_, low, high, _) in sliders.items():
            for end in (low, high):
                draw(**{**start, name: end})
                plt.close()
    else:
        image = ipywidgets.Image(value=still, layout={"max_width": "100%", "align_self": "flex-start"})
        controls = {}
        for name, (value, low, high, step) in sliders.items():
            kind = ipywidgets.IntSlider if isinstance(step, int) else ipywidgets.FloatSlider
            span = {"min": min(low, value), "max": max(high, value), "step": step}
            style = {"description_width": "initial"}
            controls[name] = kind(value, **span, description=name, style=style, continuous_update=False)

        def redraw(_: object) -> None:
            image.value = picture({name: control.value for name, control in controls.items()})

        for control in controls.values():
            control.observe(redraw, "value")
        bundle = {**ipywidgets.VBox([*controls.values(), image])._repr_mimebundle_(), **bundle}
    display(bundle, raw=True, metadata={"image/png": {"alt": alt}, "still": settings})
    show_caption(caption)
