"""Draws docs/experiment.png, the README's picture, from one trial of scenario `paper-flown`."""

from pathlib import Path

import numpy as np

import crazyflie_uwb as uwb
from crazyflie_uwb.report import canvas


def main() -> None:
    study = uwb.simulate("paper-flown", trials=1, seed=0)
    flights, fixed_count = study.flights(), len(study.scenario.anchors)
    figure = canvas.new_figure("One mobile anchor mends a poor layout (simulated)", 9, 4)
    panels = figure.subplot_mosaic("Td;Ts", width_ratios=(2, 3))

    top, tracks = panels["T"], flights["mobile"].anchors
    top.plot(*tracks[0, :fixed_count, :2].T, "^", color=canvas.FIXED, label="fixed anchors")
    path = tracks[:, fixed_count, :2].T
    top.plot(*path, "o-", color=canvas.MOBILE, markevery=[-1], label="mobile anchor")
    top.plot(*flights["mobile"].truth["position"][:, :2].T, color=canvas.ESTIMATE, label="agent")
    top.set_aspect("equal", adjustable="datalim")
    top.legend(loc="center left", fontsize="small")
    canvas.label(top, "x (m)", "y (m)")

    for arm, colour in ("fixed", canvas.FIXED), ("mobile", canvas.MOBILE):
        flight = flights[arm]
        panels["d"].plot(flight.steering_t, flight.det, color=colour, label=f"fifth anchor {arm}")
        panels["s"].plot(flight.t, flight.estimate["position_sd"][:, 0], color=colour, lw=1)
    panels["d"].set_ylim(0, 1.3 * flights["mobile"].det.max())
    panels["d"].legend(fontsize="small", loc="upper left", ncols=2)
    panels["s"].set_ylim(0, 2 * np.median(flights["fixed"].estimate["position_sd"][:, 0]))
    canvas.label(panels["d"], y="det(AᵀA)")
    canvas.label(panels["s"], "time (s)", "σ in x (m)")
    canvas.save_figures(Path(__file__).resolve().parent.parent / "docs", {"experiment": figure})


if __name__ == "__main__":
    main()
