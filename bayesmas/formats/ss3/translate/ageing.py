"""Ageing error: definitions that are written out, and the one that parameters may give."""

from bayesmas.formats.ss3.data_rows import AgeComposition, SizeAtAge
from bayesmas.formats.ss3.translate.draft import Draft, Keys, Term
from bayesmas.formats.ss3.translate.terms import constant, term

LEAST_SD = 1e-6


def ageing_error(draft: Draft, row: AgeComposition | SizeAtAge) -> tuple[Keys, Keys]:
    """The row's column and its series' options. A new definition is added to the table."""
    number, errors = abs(row.ageing_error), draft.data.ages.errors
    name = {"ageing_error": str(number)}
    if not 1 <= number <= len(errors):
        draft.refuse(row, f"ageing error {number}, which is not defined,")
        return name, {}
    if (error := errors[number - 1]).sd[0] < 0:
        return {}, {"ageing": _from_parameters(draft)}
    table = draft.tables.setdefault("ageing_error", [])
    if not any(known["ageing_error"] == str(number) for known in table[:: draft.ages.size]):
        for age, (mean, sd) in enumerate(zip(error.mean, error.sd, strict=True)):
            read = {"mean": mean if mean > -1 else age + 0.5, "sd": max(sd, LEAST_SD)}
            table.append(name | {"true_age": age} | read)
    return name, {}


def _from_parameters(draft: Draft) -> Keys:
    """From a first age on, bias and sd each go from one value to another at the oldest age."""
    first, *lines = draft.control.biology.ageing_error.values()
    start, oldest = constant(draft, first), int(draft.ages[-1])
    values = [term(draft, line) for line in lines]

    def curve(three: list[Term], straight: bool) -> str:
        young, old, bend = three
        way = f"(age - {start}) / {oldest - start}"
        if not straight:
            way = f"(1 - exp(-{bend} * (age - {start}))) / (1 - exp(-{bend} * {oldest - start}))"
        return f"{young} + ({old} - {young}) * {way}"

    bias = curve(values[:3], lines[2].initial == 0)
    sd = f"max({curve(values[3:], lines[5].initial == 0)}, {LEAST_SD})"
    if int(start) <= 0:
        return {"bias": bias, "sd": sd}
    younger = f"max({values[3]} * (age + 0.5) / {start + 0.5}, {LEAST_SD})"
    return {
        "bias": {"age": {0: 0.0, int(start): bias}},
        "sd": {"age": {0: younger, int(start): sd}},
    }
