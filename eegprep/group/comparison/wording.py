"""A test in words: its result in APA style, and its sentences of the methods text."""

from collections.abc import Mapping, Sequence
from typing import Any

from eegprep.cleaning.matching import describe_pattern
from eegprep.dataset.tables import MISSING
from eegprep.errors import counted
from eegprep.group.comparison.outcome import Outcome
from eegprep.group.comparison.plan import Plan
from eegprep.group.comparison.sample import Sample
from eegprep.report.references import cite
from eegprep.report.wording import in_words

_CORRECTIONS = {
    "tmax": "t-max correction",
    "fdr": "FDR correction",
    "fdr_by": "FDR correction",
    "none": "no correction",
}
_EFFECT_SIZES = {"mean": "dz", "groups": "d", "slope": "r"}
_MAX_NAMED_CHANNELS = 6


def apa_number(value: float, reference: float | None = None) -> str:
    """Write a number with two decimals, or more if a ``reference`` such as its error needs them."""
    size, decimals = abs(value if reference is None else reference), 2
    while 0 < size < 10.0 ** (1 - decimals) and decimals < 8:
        decimals += 1
    return f"{value:z.{decimals}f}".replace("-", "−")


def apa_p(p: float) -> str:
    """Write a p-value with its relation, as in ``= .032`` and ``< .001``."""
    if p > 0.999:
        return "> .999"
    return "< .001" if p < 0.001 else f"= {p:.3f}".replace("0.", ".", 1)


def describe_difference(plan: Plan) -> str:
    """Name a participant's value if it is a difference, as in ``arithmetic − rest``."""
    parts = [" − ".join(levels) for levels in plan.factors.values()]
    return parts[0] if len(parts) == 1 else " × ".join(f"({part})" for part in parts)


def describe_effect(plan: Plan) -> str:
    """Say what a test's estimate is."""
    difference, test = describe_difference(plan), plan.test
    if test.groups:
        groups = "the group {} less the group {}".format(*test.groups[1])
        return f"{difference} in {groups}" if difference else groups
    if test.predictor:
        return f"the slope{' of ' + difference if difference else ''} on {test.predictor}"
    return f"the mean{' of ' + difference if difference else ''}"


def describe_place(row: Mapping[str, Any], names: Sequence[str]) -> str:
    """Name a row by some of its keys, as in ``alpha at O1``."""
    cells = {name: row[name] for name in names if row[name] != MISSING}
    if "frequency" in cells:
        cells["frequency"] += " Hz"
    if "target" in cells:
        cells["source"] += f" to {cells.pop('target')}"
    site = cells.pop("channel", "") or cells.pop("region", "")
    return " at ".join(filter(None, (", ".join(cells.values()), site)))


def _finding(plan: Plan, place: str, is_significant: bool, is_positive: bool) -> str:
    """The clause that states what was found, without its numbers."""
    subject = plan.quantity.label + (f" ({place})" if place else "")
    test, compared = plan.test, list(plan.factors.values())
    if plan.effect == "mean" and compared:
        *inner, last = compared
    else:
        inner, last = compared, test.groups[1] if test.groups else ()
    for levels in inner:
        subject = f"the difference {' − '.join(levels)} in {subject}"
    if plan.effect == "slope":
        trend = (
            ("rose" if is_positive else "fell") if is_significant else "did not vary significantly"
        )
        clause = f"{trend} with {test.predictor}"
    elif not last:
        side = "was above" if is_positive else "was below"
        clause = f"{side if is_significant else 'did not differ significantly from'} zero"
    else:
        first, second = (f"the group {level}" if test.groups else level for level in last)
        words = (
            ("more positive", "more negative")
            if inner or plan.quantity.is_signed
            else ("higher", "lower")
        )
        clause = f"did not differ significantly between {first} and {second}"
        if is_significant:
            clause = f"was {words[not is_positive]} in {first} than in {second}"
    adjusted = f", adjusting for {in_words(test.covariates)}" if test.covariates else ""
    return f"{subject[0].upper()}{subject[1:]} {clause}{adjusted}"


def _sizes(sample: Sample) -> str:
    groups = sample.groups()
    if len(groups) == 1:
        return f"N = {len(sample.participants)}"
    return f"n = {' and '.join(str(members.sum()) for members in groups.values())}"


def point_sentences(outcome: Outcome) -> str:
    """Report the strongest point of a table, and how many points are significant."""
    sample, (row, place) = outcome.sample, outcome.strongest
    plan, at = (
        sample.plan,
        {name: each[row, place] for name, each in outcome.inference.points.items()},
    )
    where = describe_place(sample.row(row), sample.key_names)
    finding = _finding(plan, where, outcome.significant[row, place], at["estimate"] > 0)
    margin = at["ci_high"] - at["estimate"]
    estimate, low, high = (apa_number(at[key], margin) for key in ("estimate", "ci_low", "ci_high"))
    symbol = "b" if plan.effect == "slope" else "ΔM" if plan.factors or plan.test.groups else "M"
    effect_size = apa_number(at["effect_size"], 1)
    if plan.effect == "slope":
        effect_size = effect_size.replace("0.", ".", 1)
    sizes = _sizes(sample) if at["n"] == len(sample.participants) else f"N = {at['n']}"
    numbers = [
        " ".join(filter(None, (symbol, "=", estimate, plan.effect_unit))),
        f"95% CI [{low}, {high}]",
        f"t({round(at['df'], 2):g}) = {apa_number(at['t'], 1)}",
        f"p {apa_p(at['p'])}",
        f"{_EFFECT_SIZES[plan.effect]} = {effect_size}",
    ]
    if outcome.n_tested == 1:
        return f"{finding} ({sizes}), {', '.join(numbers)}."
    if plan.test.correction != "none":
        numbers.insert(4, f"corrected p {apa_p(at['p_corrected'])}")
    return (
        f"{finding} ({sizes}), {', '.join(numbers)}. This was the strongest of {outcome.n_tested} "
        f"tests, of which {_count_significant(outcome)}."
    )


def _count_significant(outcome: Outcome) -> str:
    count, correction = int(outcome.significant.sum()), outcome.sample.plan.test.correction
    verb = "were" if count > 1 else "was"
    return f"{count or 'none'} {verb} significant with {_CORRECTIONS[correction]}"


def cluster_sentences(outcome: Outcome, clusters: Sequence[Mapping[str, Any]]) -> str:
    """Report the largest cluster of a curve, and how many clusters and points are significant."""
    sample = outcome.sample
    points = f"Of {outcome.n_tested} single points, {_count_significant(outcome)}."
    if not clusters:
        finding = _finding(sample.plan, "", False, False)
        return f"{finding} ({_sizes(sample)}): no point passed the clusters' threshold. {points}"
    largest = clusters[0]
    others = [name for name in sample.key_names if name not in ("channel", "frequency")]
    finding = _finding(
        sample.plan, describe_place(largest, others), largest["significant"], largest["mass"] > 0
    )
    text = (
        f"{finding} in a cluster permutation test ({_sizes(sample)}), largest cluster mass = "
        f"{apa_number(largest['mass'], 1)}, p {apa_p(largest['p'])}."
    )
    if n_significant := sum(cluster["significant"] for cluster in clusters):
        text += f" That cluster spanned {describe_extent(largest)}"
        text += f", and was one of {n_significant} significant ones." if n_significant > 1 else "."
    return f"{text} {points}"


def describe_extent(cluster: Mapping[str, Any]) -> str:
    """Say where a cluster lies, as in ``300 to 500 ms at Cz and Pz``."""
    spans = [
        " to ".join(
            dict.fromkeys(format(scale * cluster[f"{end}_{key}"], form) for end in ("start", "end"))
        )
        + unit
        for key, scale, form, unit in (("s", 1e3, ".0f", " ms"), ("hz", 1, ".4g", " Hz"))
        if f"start_{key}" in cluster
    ]
    text, channels = " and ".join(spans).replace("-", "−"), cluster["channels"].split(", ")
    if len(channels) > _MAX_NAMED_CHANNELS:
        return f"{text} at {len(channels)} channels"
    return f"{text} at {in_words(channels)}" if cluster["channels"] else text


def methods_text(outcome: Outcome) -> str:
    """Describe what a test compared, and how."""
    sample, inference = outcome.sample, outcome.inference
    plan, test = sample.plan, sample.plan.test
    limits = [describe_pattern({key: each}) for key, each in test.where.items()]
    limits += [
        f"{key} {each[0]}" for key, each in (test.within | test.between).items() if len(each) == 1
    ]
    limits += [
        f"{span[0]:g} to {span[1]:g} {unit}"
        for span, unit in ((test.times, "s"), (test.frequencies, "Hz"))
        if span
    ]
    unit = f" in {plan.quantity.unit}" if plan.quantity.unit else ""
    sentences = [
        f"The test {plan.name} took {plan.quantity.label}{unit}"
        f"{' (' + '; '.join(limits) + ')' if limits else ''} of "
        f"{counted(len(sample.participants), 'participant')}, with their runs combined.",
        f"Its effect was {describe_effect(plan)}, tested two-sided with {_describe_model(sample)}.",
    ]
    if sample.left_out:
        sentences.append(f"It left out {counted(len(sample.left_out), 'participant')}.")
    corrections = {
        "tmax": f"by the permutation distribution of the largest |t| ({cite('blair1993')})",
        "fdr": f"for the false discovery rate ({cite('benjamini1995')})",
        "fdr_by": f"for the false discovery rate under dependence ({cite('benjamini2001')})",
    }
    if outcome.n_tested > 1:
        how = (
            f"corrected {corrections[test.correction]}"
            if test.correction in corrections
            else "not corrected"
        )
        sentences.append(f"Its {outcome.n_tested} p-values were {how}.")
        if test.groups and test.correction.startswith("fdr"):
            sentences.append("For that, they had the degrees of freedom of the smaller group.")
    if inference.clusters is not None:
        sentences.append(
            f"Adjoining points of one sign whose |t| passed the critical value for p = "
            f"{test.threshold_p:g}, at the model's residual degrees of freedom, formed clusters, "
            f"whose sum of t was compared with the largest in each permutation "
            f"({cite('maris2007')})."
            + (
                " Neighbouring channels came from a triangulation."
                if "channel" in sample.key_names
                else ""
            )
        )
    if inference.n_permutations and plan.effect == "mean":
        extent = "all " if inference.is_exact else ""
        sentences.append(
            f"The signs of the participants' values were flipped in "
            f"{extent}{inference.n_permutations} ways."
        )
    elif inference.n_permutations:
        sentences.append(
            f"Residuals were permuted {inference.n_permutations} times, and in a second run their "
            f"signs were flipped ({cite('winkler2014')}); the larger p counted."
        )
    return " ".join([*sentences, f"The significance level was {test.alpha:g}."])


def _describe_model(sample: Sample) -> str:
    plan = sample.plan
    if plan.test.covariates or plan.effect == "slope":
        covariates = [f"{name} (as {kind})" for name, kind in sample.covariate_kinds.items()]
        adjusted = f" that adjusted for {in_words(covariates)}," if covariates else ""
        return (
            f"a linear model{adjusted} with heteroscedasticity-consistent (HC2) standard errors "
            f"and Satterthwaite degrees of freedom ({cite('bell2002')})"
        )
    if plan.effect == "groups":
        return "Welch's t-test"
    return "a paired t-test" if plan.factors else "a one-sample t-test"
