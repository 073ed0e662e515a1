"""Tables 1 to 4 and Figure 1 of Johansen, Del Moral and Doucet (2006)."""

import math

import numpy as np
from common import Page, Runs, log_truth, mean_and_error, panels, queue_chances, run

ALGORITHM_1 = "smc:resampler=stratified,ess=0.5,estimate=path"
# The threshold, its name, the paper's mean and variance of ln p̂, k and T.
TABLE_1 = [
    (5, "5", -2.30, 0.016, 2, 333),
    (10, "10", -5.30, 0.028, 4, 667),
    (15, "15", -9.81, 0.026, 6, 1000),
    (20, "20", -15.94, 0.113, 10, 2000),
    (25, "25", -23.83, 0.059, 12.5, 2500),
    (30, "30", -33.08, 0.106, 14, 3500),
    (9 * 15**0.5, "9√15", -43.61, 0.133, 12, 3600),
    (10 * 15**0.5, "10√15", -53.20, 0.142, 11.5, 4000),
]
WITH_GRID = ("5", "20")
# By particles: the paper's entries at the thresholds 5, 10, … 30.
TABLE_2 = {
    1000: "-2.28 (0.008); -5.27 (0.016); -9.81 (0.086); -16.00 (0.224); -23.38 (2.510); "
    "-29.33 [90% zero]",
    20_000: "-2.174 (0.003); -5.320 (0.003); -9.887 (0.003); -15.92 (0.004); -23.40 (0.143); "
    "-32.02 (0.209) [50% zero]",
}
# Particles, capacity, and the paper's mean and variance of ln p̂.
TABLE_3 = [
    (100, 2.5, -12.889, 0.04727),
    (100, 10.5, -10.214, 0.03647),
    (100, 75.5, -2.0413, 0.00501),
    (1000, 2.5, -12.811, 0.04805),
    (1000, 10.5, -10.207, 0.00652),
    (1000, 75.5, -2.0026, 0.00027),
]
# By p and its unit: particles, and the paper's mean and standard deviation.
TABLE_4 = {
    (0.1, 1e-10): [(100, 2.71, 2.76), (500, 2.36, 0.98), (2000, 2.55, 0.58), (5000, 2.53, 0.38)],
    (0.2, 1e-7): [(100, 6.86, 5.10), (500, 6.82, 1.86), (2000, 7.29, 0.92), (5000, 7.17, 0.50)],
}


def logs(runs: Runs) -> str:
    """The mean and variance of ln p̂ over the runs that are not 0, and the share that are."""
    hits = runs.logs[np.isfinite(runs.logs)]
    parts = [f"{hits.mean():.2f} ({hits.var(ddof=1):.2g})"] if len(hits) > 1 else []
    if len(hits) < len(runs.logs):
        parts.append(f"[{1 - len(hits) / len(runs.logs):.0%} zero]")
    return " ".join(parts)


def table_1(page: Page) -> None:
    page.heading("Table 1: Algorithm 1 on the Gaussian walk")
    page.text(
        f"""Entries are the mean of ln p̂, with its variance in brackets. The paper has 10 runs of
        100 particles, with T equal steps up to α = k. "Same schedule" is 10 runs of
        `{ALGORITHM_1},particles=100,moves=1` with that T and k. "With the grid move" adds
        `backward=grid`, the paper's move, which scores up to 48 more paths a step, so only two
        rows have it. "Default" is 100 runs of `smc` with no parameter set."""
    )
    rows = []
    for threshold, name, mean, variance, k, steps in TABLE_1:
        model = f"gaussian-walk:threshold={threshold}"
        spec = f"{ALGORITHM_1},particles=100,moves=1,temperatures={steps},alpha={k}"
        same, default = run(model, spec, 10), run(model, "smc", 100)
        grid = logs(run(model, f"{spec},backward=grid", 10)) if name in WITH_GRID else ""
        known = name, f"{log_truth(model):.2f}", f"{mean:.2f} ({variance})"
        ours = logs(same), grid, logs(default), f"{same.calls:.1e}", f"{default.calls:.1e}"
        rows.append([*known, *ours])
    header = ["Threshold", "Exact", "Paper", "Same schedule", "With the grid move", "Default"]
    page.table([*header, "Calls, same schedule", "Calls, default"], rows)
    page.text(
        """A variance from 10 runs lies between 0.3 and 2.1 times the true one, 95 times in 100.
        The paper does not describe its Metropolis kernel. Ours is a Crank-Nicolson move whose step
        and centre a pilot chooses, so the variances need not agree; the calls leave the pilot
        out. The paper's walk has variance 15, although its text says P + 1, and its exact value
        at 30 is misprinted as −33.00. We correct the sign in the last line of Algorithm 1, and
        use the previous target in the denominator of the grid move's weight."""
    )


def table_2(page: Page) -> None:
    page.heading("Table 2: the particle system of Del Moral and Garnier")
    page.text(
        """The paper has 10 runs and does not give the strength α. We show 100 runs of
        `ips:resampler=multinomial` at α = 1, which Del Moral and Garnier use, and at the value
        that they advise, threshold / 15. Runs that give 0 are left out of the mean and variance,
        which raises the mean."""
    )
    rows = []
    for n, entries in TABLE_2.items():
        for threshold, paper in zip(range(5, 31, 5), entries.split("; "), strict=True):
            model = f"gaussian-walk:threshold={threshold}"
            spec = f"ips:resampler=multinomial,particles={n}"
            ours = [logs(run(model, f"{spec},strength={a}", 100)) for a in (1, threshold / 15)]
            rows.append([n, threshold, f"{log_truth(model):.2f}", paper, *ours])
    page.table(["Particles", "Threshold", "Exact", "Paper", "α = 1", "α = threshold / 15"], rows)
    page.text(
        """The paper's failures at 30 are what a strength too low for the threshold gives. Its
        −2.174 lies 8 of its own standard errors from the exact value, and we do not reproduce
        it."""
    )


def table_3(page: Page) -> None:
    spec = f"{ALGORITHM_1},backward=flip,moves=0,temperatures=800,alpha=1"
    page.heading("Table 3: counting knapsack solutions")
    page.text(
        f"""The mean and variance of ln p̂ for `{spec}`. The paper has 50 runs of 100 particles and
        5 of 1000; we have 50 and 20. The last column is the number of solutions, 2²⁰ p̂."""
    )
    rows = []
    for n, capacity, mean, variance in TABLE_3:
        model = f"knapsack:capacity={capacity}"
        runs = run(model, f"{spec},particles={n}", 50 if n == 100 else 20)
        exact = log_truth(model)
        counts = round(math.exp(exact) * 2**20), mean_and_error(runs.values * 2**20)
        rows.append([n, capacity, f"{exact:.3f}", f"{mean} ({variance})", logs(runs), *counts])
    page.table(["Particles", "Capacity", "Exact", "Paper", "Ours", "Solutions", "Counted"], rows)
    page.text(
        """Our backward kernel is the best one given the item that was picked, which costs one call
        a particle. The paper's also sums over the 20 items. All six of the paper's means lie
        below the exact value by more than the half variance that taking logarithms explains."""
    )


def table_4(page: Page) -> None:
    page.heading("Table 4: Algorithm 2 on the gambler's ruin")
    page.text(
        """100 runs of `smc` with a level at each integer. Each level is then a Bernoulli trial
        with some chance q, and the relative variance is exactly Π (1 + (1 − q) / (N q)) − 1."""
    )
    rows = []
    for (p, unit), entries in TABLE_4.items():
        model, chances = f"ruin:p={p}", queue_chances((1 - p) / p, 10)
        exact = math.exp(log_truth(model)) / unit
        for n, mean, deviation in entries:
            ours = run(model, f"smc:levels={list(range(1, 10))},particles={n}", 100).values / unit
            theory = exact * math.sqrt(math.prod(1 + (1 - q) / n / q for q in chances) - 1)
            means = f"{exact:.2f}", f"{mean:.2f}", mean_and_error(ours)
            deviations = (f"{value:.2f}" for value in (theory, deviation, ours.std(ddof=1)))
            rows.append([p, n, unit, *means, *deviations])
    means_header = ["Exact", "Mean, paper", "Mean, ours"]
    page.table(["p", "N", "Unit", *means_header, "SD, theory", "SD, paper", "SD, ours"], rows)


def figure_1(page: Page) -> None:
    sampler = "smc:particles=100,temperatures=8000,alpha=250,ess=0.5,move=block,moves=1,keep=scores"
    system = "ips:resampler=multinomial,particles=20000,keep=states"
    methods = {"SMC, paper's settings": sampler, "SMC, tuned": "smc:move=block,keep=scores"}
    methods |= {f"IPS, α = {a}": f"{system},strength={a}" for a in (1, 3)}
    page.heading("Figure 1: the density of the differential group delay")
    page.text(
        f"""One run of each method on `pmd`. The paper's settings are `{sampler}`: we read
        the caption's c = 250 as the last α, and choose the threshold 7.3, which the paper does not
        give. The tuned sampler leaves all but the move to the pilot, at the same 1.2e7 calls. We
        had the paper's text and not its figure. The text says that the sampler reaches much smaller
        probabilities than the particle systems; the delay cannot exceed 7.5."""
    )
    model = "pmd:threshold=7.3"
    samples = {name: run(model, spec, 10, 1.2e7).samples for name, spec in methods.items()}
    edges = np.linspace(0, 7.5, 76)
    figure, (axes,) = panels(1)
    for (name, runs), style in zip(samples.items(), ":-^*", strict=True):
        density = runs[0].density(edges)[0]
        seen = density > 0
        axes.semilogy((edges[:-1] + 0.05)[seen], density[seen], style, markersize=4, label=name)
    axes.set(xlabel="differential group delay", ylabel="density")
    page.figure(figure, "jdd-1", "The density of the delay by four methods")
    page.text(
        """Tail probabilities from 10 such runs, over the simulated reference, whose own error is
        0.3% to 0.5%. Noisy estimates are skewed, so a large standard error is itself rough."""
    )
    rows = []
    for delay in (5, 6, 6.5, 7):
        truth = math.exp(log_truth(f"pmd:threshold={delay}"))
        ours = [[sample.tail(delay) / truth for sample in runs] for runs in samples.values()]
        rows.append([delay, f"{truth:.3e}", *map(mean_and_error, ours)])
    page.table(["Delay", "Reference", *methods], rows)
    page.text(
        """The samplers do reach further. But with the paper's settings a single run can be wrong
        by a factor of ten in the tail: only 320 of its 8000 steps lie below α = 10, over which the
        particles have to climb. The tuned sampler is far steadier. `ips` at α = 3 is the best of
        all up to a delay of 6, at a fortieth of the calls."""
    )
    page.text(
        """The paper averages, at each point, the temperatures whose particles cover it. We weigh
        the temperatures as one mixture, which needs no such choice. Its block move redraws the
        sections between two uniform indices, and ours a run whose length the pilot chooses."""
    )


def main() -> None:
    page = Page(__file__, "Johansen, Del Moral and Doucet: SMC samplers for rare events")
    for section in (table_1, table_2, table_3, table_4, figure_1):
        section(page)
    page.write()


if __name__ == "__main__":
    main()
