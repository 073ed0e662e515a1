"""Figures 4.1, 4.2 and 5.1 to 5.3 of Del Moral and Garnier (2005), and their variance (2.26)."""

import math
from collections.abc import Sequence

import numpy as np
from common import Floats, Page, log_truth, mean_and_error, panels, run
from matplotlib.axes import Axes
from scipy import stats

import rarebench as rb

STEPS, N = 15, 20_000
FINAL = stats.norm(scale=math.sqrt(STEPS))
FIBRE = "pmd:start=1"
SYMBOLS = {"increment": "α", "state": "β"}


def system(potential: str, strength: float, keep: str = "states") -> str:
    """The spec of Algorithm 1 (state) or 2 (increment). Strength 0 stands for plain sampling."""
    resampler = "multinomial" if strength else "systematic"
    choices = f"potential={potential},strength={strength},resampler={resampler}"
    return f"ips:{choices},particles={N},keep={keep}"


def label(potential: str, strength: float) -> str:
    return f"{SYMBOLS[potential]} = {strength:.3g}" if strength else "plain"


def tilts(potential: str, strength: float, time: int) -> Floats:
    """The weight of each of the walk's increments in Σ ln G, over the times before ``time``."""
    ages = np.arange(1.0, time)
    return strength * (ages if potential == "state" else np.ones(time - 1))


def theory_ratio(potential: str, strength: float, a: Floats) -> Floats:
    """p₂ / p, by (4.5) or (4.7)."""
    tilt = tilts(potential, strength, STEPS)
    exponent = tilt @ tilt - tilt.sum() ** 2 / STEPS + (a - tilt.sum()) ** 2 / (2 * STEPS)
    return np.asarray((2 * math.pi * STEPS) ** 0.25 * np.exp(exponent / 2))


def theory_variance(potential: str, strength: float, threshold: float) -> float:
    """N times the relative variance, by (2.26) and quadrature."""
    z, total = np.linspace(-12, 12, 4801), 0.0
    for time in range(1, STEPS + 1):
        tilt = tilts(potential, strength, time)
        far = threshold + tilt.sum()
        if time < STEPS:
            chance = stats.norm.sf((far - math.sqrt(time) * z) / math.sqrt(STEPS - time))
            square = np.trapezoid(chance**2 * stats.norm.pdf(z), z)
        else:
            square = FINAL.sf(far)
        total += math.exp(tilt @ tilt) * square / FINAL.sf(threshold) ** 2 - 1
    return total


def curves(sample: rb.WeightedSample, edges: Floats) -> Floats:
    """Rows p, p₂ and p₂ / p, with NaN in empty bins."""
    density, variance = sample.density(edges)
    density = np.where(density > 0, density, np.nan)
    p2 = np.where(density > 0, np.sqrt(N * np.diff(edges) * variance), np.nan)
    return np.array([density, p2, p2 / density])


def draw(three: Sequence[Axes], edges: Floats, rows: Floats, style: str, name: str) -> None:
    for axes, row, quantity in zip(three, rows, ("p", "p₂", "p₂ / p"), strict=False):
        shown = name if axes is three[0] else None
        axes.semilogy((edges[1:] + edges[:-1]) / 2, row, style, markersize=3.5, label=shown, lw=1)
        axes.set(xlabel="a", ylabel=quantity)


def walk_figure(page: Page, number: str, potential: str, strength: float) -> None:
    page.heading(f"Figure {number}: the walk, {potential} potential, {label(potential, strength)}")
    edges = np.arange(-10, 30.1, 0.5)
    middles = edges[:-1] + 0.25
    samples = run("gaussian-walk", system(potential, strength), 300).samples
    plain = run("gaussian-walk", system(potential, 0)).samples[0]
    figure, three = panels(3)
    draw(three, edges, curves(plain, edges), "C0.", "plain")
    draw(three, edges, curves(samples[0], edges), "C1*", label(potential, strength))
    exact = FINAL.pdf(middles)
    for each, style, name in ((0, "k:", "theory, plain"), (strength, "k-", "theory")):
        ratio = theory_ratio(potential, each, middles)
        draw(three, edges, np.array([exact, exact * ratio, ratio]), style, name)
    three[2].set_ylim(1, 1e4)
    page.figure(figure, f"dg-{number}", "The density, its deviation, and their ratio")
    rows = []
    for a in (8, 12, 16, 20, 24):
        one_bin = np.array([a - 0.05, a + 0.05])
        found = np.array([sample.density(one_bin) for sample in samples])[:, :, 0]
        truth = float(-np.diff(FINAL.sf(one_bin))[0]) / 0.1
        ratios = found[:, 0] / truth
        theory = theory_ratio(potential, strength, np.array([a]))[0]
        own = math.sqrt(N * 0.1 * found[:, 1].mean()) / truth
        spread = math.sqrt(N * 0.1) * ratios.std(ddof=1)
        deviations = (f"{value:.3g}" for value in (theory, own, spread))
        rows.append([a, f"{truth:.2e}", mean_and_error(ratios), *deviations])
    header = ["a", "Exact p", "Ours / exact", "p₂ / p, theory", "By the runs' own variance"]
    page.table([*header, "By the spread of runs"], rows)


def variance_table(page: Page) -> None:
    page.heading("The variance (2.26) of the tail probability")
    page.text("N times the relative variance, from 1000 runs. The theory is a limit in N.")
    cases = [("increment", a / 15, a) for a in (10, 15, 20)] + [("state", 20 / 210, 10)]
    rows = []
    for potential, strength, threshold in cases:
        runs = run(
            f"gaussian-walk:threshold={threshold}", system(potential, strength, "nothing"), 1000
        )
        squares = N * (runs.values / FINAL.sf(threshold) - 1) ** 2
        theory = f"{theory_variance(potential, strength, threshold):.2f}"
        rows.append([threshold, label(potential, strength), theory, mean_and_error(squares)])
    page.table(["Threshold", "Potential", "Theory", "Ours"], rows)


def fibre_figure(page: Page, number: str, potential: str, strengths: Sequence[float]) -> None:
    edges = np.arange(0, 8.5, 0.12)
    each = (0, *strengths)
    found = np.array([curves(run(FIBRE, system(potential, s)).samples[0], edges) for s in each])
    best = np.nan_to_num(found[:, 2], nan=np.inf).argmin(axis=0)
    figure, three = panels(3)
    for index, (strength, style) in enumerate(zip(each, ("C0.", "C2^", "C1*"), strict=True)):
        rows = np.where(best == index, found[index], np.nan)
        draw(three, edges, rows, style, label(potential, strength))
    tails = np.exp([log_truth(f"pmd-white-noise:start=1,threshold={a}") for a in edges])
    draw(three, edges, np.array([-np.diff(tails) / 0.12]), "k-", "white noise")
    three[2].set_ylim(1, 100)
    page.figure(figure, f"dg-{number}", f"The density of the delay, by the {potential} potential")


def fibre(page: Page) -> None:
    page.heading("Figures 5.1 and 5.2: polarisation-mode dispersion")
    page.text(
        f"""The model is `{FIBRE}`. As in the paper, each bin shows one of three runs. We take the
        one with the least p₂ / p, since a run that hardly reaches a bin also has a small p₂
        there. The first figure has the state potential, and the second the increment potential.
        The line is the white-noise model from the same start."""
    )
    fibre_figure(page, "5.1", "state", (0.33, 1))
    fibre_figure(page, "5.2", "increment", (1, 3))
    page.text(
        """The mean of 200 runs over the simulated reference, and in brackets the relative error
        of one run. Where that is well above 1, 200 runs miss the rare large estimates, and both
        the mean and its error usually come out too low."""
    )
    cases = [("state", 0.33), ("state", 1), ("increment", 1), ("increment", 3)]
    delays = [6, 7, 7.5, 8]
    truths = np.exp([log_truth(f"{FIBRE},threshold={a}") for a in delays])
    rows = [
        [a, f"{truth:.3e}", f"{math.exp(log_truth(f'pmd-white-noise:start=1,threshold={a}')):.1e}"]
        for a, truth in zip(delays, truths, strict=True)
    ]
    for case in cases:
        tails = np.array([sample.tail(delays) for sample in run(FIBRE, system(*case), 200).samples])
        for row, ratios in zip(rows, (tails / truths).T, strict=True):
            row.append(f"{mean_and_error(ratios)} ({ratios.std(ddof=1):.2g})")
    page.table(["Delay", "Reference", "White noise", *(label(*case) for case in cases)], rows)
    page.text(
        """The paper says that the true tail is much lighter than the white-noise one. We find that
        only beyond a delay of about 7.5, towards the greatest possible one, 8.5; the paper does not
        give the scale of its Maxwellian curve. It also says that the increment potential has the
        smaller variance. That holds up to 7, but α = 3 is too weak for 8, where β = 1 is better."""
    )


def conditional_paths(page: Page) -> None:
    page.heading("Figure 5.3: the delay along the fibre, given the final delay")
    page.text(
        """The mean and standard deviation of the delay after each section, given that the last
        lies between a and a + 0.18, by (2.19) from the genealogies of 10 runs. We take α = 7, 4
        and 3 for the three intervals, where the paper gives no value. It
        says that the delay rises linearly, with small fluctuations. The dotted lines run from the
        start, 1, to the middle of each interval."""
    )
    figure, (axes,) = panels(1)
    rows = []
    for a, strength in ((8, 7), (7.1, 4), (6.2, 3)):
        samples = run(FIBRE, system("increment", strength, "paths"), 10).samples
        paths = [sample.paths for sample in samples if sample.paths is not None]
        lengths = np.concatenate([np.linalg.norm(each, axis=2) for each in paths])
        weights = np.exp(np.concatenate([sample.log_weights for sample in samples]))
        inside = (a <= lengths[:, -1]) & (lengths[:, -1] < a + 0.18)
        mean = np.average(lengths[inside], axis=0, weights=weights[inside])
        spread = np.average((lengths[inside] - mean) ** 2, axis=0, weights=weights[inside]) ** 0.5
        line = np.linspace(1, a + 0.09, STEPS + 1)
        axes.errorbar(range(STEPS + 1), mean, spread, fmt=".", capsize=2, label=f"a = {a}")
        axes.plot(line, "k:", lw=1)
        rows += [[a, t, *(f"{row[t]:.2f}" for row in (line, mean, spread))] for t in (4, 8, 12)]
    axes.set(xlabel="section", ylabel="differential group delay")
    page.figure(figure, "dg-5.3", "Conditional means of the delay along the fibre")
    page.table(["a", "Section", "Line", "Mean", "Standard deviation"], rows)


def main() -> None:
    page = Page(__file__, "Del Moral and Garnier: genealogical particle analysis of rare events")
    page.text(
        f"""The paper gives its results as figures, and we had only its text. So this page compares
        with its formulas, and with what the text says of each figure. Every run has {N:,}
        particles, and all but the plain ones are `ips` with multinomial resampling.
        The exponent of (2.8) is misprinted with a
        minus sign, and those of (3.13) and (3.18) without one; we use the corrected forms."""
    )
    page.text(
        """p is the density of the final score, and p₂² / (N · bin width) the variance of its
        estimate. Figures 4.1 and 4.2 show one run each. Their tables come from 300 runs with bins
        of width 0.1. The runs' own variance is (3.17) or (3.18). Like the theory, (4.5) or (4.7),
        it is a limit for narrow bins that leaves out the noise of selection, which the spread of
        runs includes."""
    )
    walk_figure(page, "4.1", "increment", 1)
    page.text("The paper puts the least p₂ / p at a = 14, and trusts the density down to 1e-12.")
    walk_figure(page, "4.2", "state", 0.15)
    page.text(
        """The paper finds this potential less efficient, and its least p₂ / p is 73, against 5.0
        above. The weights are log-normal with a log variance of 6.3 given the final score. Most
        of p₂² therefore comes from particles that a run seldom holds, and one run's own variance
        is usually well below the theory, as is the spread of a few hundred runs."""
    )
    variance_table(page)
    fibre(page)
    conditional_paths(page)
    page.write()


if __name__ == "__main__":
    main()
