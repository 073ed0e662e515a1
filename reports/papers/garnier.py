"""The last-particle algorithm of Garnier's slides (2013): its Poisson law, and what follows."""

import math

import numpy as np
from common import Page, log_truth, mean_and_error, panels, run
from scipy import stats

MODEL, N, RUNS = "linear:dim=10,threshold=5.2", 100, 1000
LOG_P = log_truth(MODEL)
VERSIONS = {
    "Version 1, 60 moves": "move=walk,moves=60",
    "Version 2, 30 moves": "move=pcn,moves=30",
    "Version 2, 3 moves": "move=pcn,moves=3",
}


def poisson_law(page: Page) -> None:
    page.heading("The Poisson law")
    page.text(
        f"""With exact draws above each level, the number of kills J is Poisson(−n ln p), and the
        estimate has relative variance p^(−1/n) − 1. Each row is {RUNS} runs of
        `ams:kill=1,particles={N}`. Version 1 is a symmetric proposal with a Metropolis ratio
        (`move=walk`). Version 2 is reversible for the inputs' law (`move=pcn`). The slides advise
        a few tens of moves, and the last row shows what too few do."""
    )
    mean = -N * LOG_P
    counts = np.arange(round(mean) - 250, round(mean) + 250)
    rows = [["Theory", f"{mean:.1f}", f"{mean:.0f}", 1, f"{math.expm1(-LOG_P / N):.3f}", 0.95]]
    figure, three = panels(3)
    for axes, (name, moves) in zip(three, VERSIONS.items(), strict=True):
        runs = run(MODEL, f"ams:kill=1,particles={N},{moves}", RUNS)
        kills = np.array([estimate.diagnostics["killed"] for estimate in runs.estimates])
        ends = np.log([estimate.diagnostics["poisson_interval"] for estimate in runs.estimates])
        ratios = np.exp(runs.logs - LOG_P)
        covered = (ends[:, 0] < LOG_P) & (ends[:, 1] > LOG_P)
        columns = kills, (kills - kills.mean()) ** 2, ratios, (ratios - 1) ** 2, covered
        rows.append([name, *map(mean_and_error, columns)])
        axes.hist(kills, 30, density=True, color="C0", alpha=0.6, label="runs")
        axes.plot(counts, stats.poisson.pmf(counts, mean), "k-", lw=1, label="Poisson")
        axes.set(title=name, xlabel="kills", ylim=(0, 0.013))
    page.figure(figure, "garnier-poisson", "Histograms of the kills against the Poisson law")
    header = ["", "Mean of J", "Variance of J", "Mean / exact", "Relative variance"]
    page.table([*header, "Coverage of the Poisson interval"], rows)
    page.text(
        """We differ from the slides in two ways. A copy whose moves are all rejected ties with its
        parent, and `ams` kills tied particles together. And the Poisson interval solves the normal
        approximation for p, where the slides put p̂ into its variance; the ends differ by a
        factor of about exp(−1.92 / n). The interval takes no account of poor mixing, which the
        estimate's own `interval` does."""
    )


def fixed_share(page: Page) -> None:
    page.heading("Levels at a fixed share")
    page.text(
        """If each level keeps the share α of n independent points, n times the relative variance
        tends to (1 − α) ln p / (α ln α). The slides conclude that α should be near 1. Each entry
        is 600 runs of 1000 particles. `ams` gives every copy 30 moves. `subset` takes one move a
        point, so its points are correlated and the formula is only a floor."""
    )
    rows = []
    for share in (0.1, 0.5, 0.9):
        row = [str(share), f"{(1 - share) * LOG_P / (share * math.log(share)):.1f}"]
        for spec in (
            f"ams:kill={round(1000 * (1 - share))},moves=30",
            f"subset:share={share},moves=1",
        ):
            runs = run(MODEL, f"{spec},particles=1000", 600)
            squares = 1000 * np.expm1(runs.logs - LOG_P) ** 2
            row += [mean_and_error(squares), f"{runs.calls:.1e}"]
        rows.append(row)
    page.table(["α", "Theory", "`ams`", "Its calls", "`subset`", "Its calls"], rows)


def quantiles(page: Page) -> None:
    page.heading("Extreme quantiles")
    page.text(
        f"""With `keep=scores`, one run gives the score that is exceeded with any probability down
        to the event's. These are 200 runs of {N} particles. The level of a fixed kill is a biased
        quantile, by a term of order 1 / n."""
    )
    samples = run(MODEL, f"ams:kill=1,particles={N},moves=30,keep=scores", 200).samples
    rows = []
    for probability in (1e-2, 1e-4, 1e-6):
        found = np.array([sample.quantile(probability) for sample in samples])
        exact = f"{stats.norm.isf(probability):.3f}"
        rows.append([f"{probability:.0e}", exact, mean_and_error(found), f"{found.std():.3f}"])
    page.table(["Probability", "Exact", "Our mean", "Standard deviation of a run"], rows)


def main() -> None:
    page = Page(__file__, "Garnier: interacting particle systems for the analysis of rare events")
    page.text(
        f"""The first half of the slides follows [Del Moral and Garnier](del_moral_garnier.md).
        The second half, on splitting, gives formulas and no numbers, so this page compares with
        the formulas. The model is `{MODEL}`, with p = {math.exp(LOG_P):.3e}."""
    )
    for section in (poisson_law, fixed_share, quantiles):
        section(page)
    page.write()


if __name__ == "__main__":
    main()
