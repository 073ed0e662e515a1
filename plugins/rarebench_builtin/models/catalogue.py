"""The benchmark problems, each under a name of its own."""

import rarebench as rb
from rarebench_builtin.models import components, systems
from rarebench_builtin.models.bichannel import PROBABILITIES, Bichannel
from rarebench_builtin.models.drifted_bm import DriftedBM
from rarebench_builtin.models.tandem import TandemFinite, TandemSecond, TandemTotal

RELIABILITY: dict[str, type[rb.Model]] = {
    "rp8": components.RP8,
    "rp14": components.RP14,
    "rp22": components.RP22,
    "rp24": components.RP24,
    "rp25": systems.RP25,
    "rp28": components.RP28,
    "rp31": components.RP31,
    "rp33": systems.RP33,
    "rp35": systems.RP35,
    "rp38": components.RP38,
    "rp53": components.RP53,
    "rp54": components.RP54,
    "rp55": systems.RP55,
    "rp57": systems.RP57,
    "rp60": systems.RP60,
    "rp63": components.RP63,
    "rp75": components.RP75,
    "rp77": systems.RP77,
    "rp89": systems.RP89,
    "rp91": systems.RP91,
    "rp107": components.RP107,
    "rp110": systems.RP110,
    "rp111": components.RP111,
    "four-branch-7": systems.FourBranch7,
    "four-branch-6": systems.FourBranch6,
    "r-s": components.ResistanceLoad,
    "axial-stressed-beam": components.AxialStressedBeam,
    "watermark-double-cone": components.WatermarkDoubleCone,
}

QUEUES: dict[str, rb.Model] = {
    **{f"fig-tandem-transient-c{c}": TandemFinite(c=c) for c in (8, 10, 12, 14)},
    **{f"tandem-q2-1-4-2-l{level}": TandemSecond(level=level) for level in (20, 60)},
    **{f"tandem-total-n{level}": TandemTotal(level=level) for level in (25, 50, 100)},
}

DIFFUSIONS: dict[str, rb.Model] = {
    "drifted-bm-beta1": DriftedBM(),
    **{f"drifted-bm-beta{beta}": DriftedBM(beta=beta, dt=0.1, b=1.9) for beta in (8, 24)},
    **{f"bichannel-beta{beta}": Bichannel(beta=beta) for beta in PROBABILITIES},
}
