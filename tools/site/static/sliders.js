// Show the frame that was drawn for the sliders' values. Frames are numbered with the last slider fastest.
document.addEventListener("DOMContentLoaded", () => {
  for (const panel of document.querySelectorAll(".sliders")) {
    const image = panel.closest("figure").querySelector("img");
    const sliders = panel.querySelectorAll("input");

    function show() {
      let frame = 0;
      for (const slider of sliders) {
        const stops = slider.dataset.stops.split(" ");
        frame = frame * stops.length + slider.valueAsNumber;
        slider.nextElementSibling.value = stops[slider.valueAsNumber];
        slider.setAttribute("aria-valuetext", stops[slider.valueAsNumber]);
      }
      image.src = `${panel.dataset.frames}/${frame}.png`;
    }

    panel.addEventListener("input", show);
    show();
  }
});
