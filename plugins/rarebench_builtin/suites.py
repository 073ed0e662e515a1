"""Named sets of models for ``compare --suite``."""

import rarebench as rb

SUITES = {
    "demo": rb.Suite(
        "Every family on a Gaussian walk and on the gambler's ruin.",
        models=("gaussian-walk", "ruin"),
    ),
}
