"""The few plain sentences that open a report: how accurate it is, and what came out."""

from collections.abc import Iterator

import numpy as np

from wavepost.results.records import Results, Sweep
from wavepost.results.report import phrases
from wavepost.results.schema import Summary

_RANGES = {
    "goal_margin_db": "The worst margin over the goals ranges from {:z.2f} to {:z.2f} dB.",
    "s21_db": "At mid-band, |S21| ranges from {:z.1f} to {:z.1f} dB.",
    "post_s21_db": "At mid-band, one defect's |S21| ranges from {:z.1f} to {:z.1f} dB.",
    "resonance_ghz": "Where the pair resonates in the band, it does so from {:.3f} to {:.3f} GHz.",
}


def accuracy(record: Results | Sweep) -> str:
    """Return the sentences that state how accurate the results are."""
    if isinstance(record, Sweep):
        if not (solved := (record.status == "ok").sum()):
            return "No point was solved."
        checked = np.nansum(record.headline.get("refereed", 0)) == solved
        error = np.nanmax(record.headline["error_estimate"])
        text = f"At every solved point, every simulated S-parameter is accurate to {error:.2g}."
        return f"{text} {phrases.how_checked(checked)}"
    if record.command == "run":
        return " ".join(phrases.study_accuracy(record.summary))
    return phrases.uncertainty(record.summary)


def findings(record: Results | Sweep) -> Iterator[str]:
    """Yield a sentence for each main result, such as the resonance, the loss or the material."""
    if isinstance(record, Sweep):
        for name, text in _RANGES.items():
            if np.isfinite(column := record.headline.get(name, np.nan)).any():
                yield text.format(np.nanmin(column), np.nanmax(column))
        if record.full.shape[-1] == 1 and np.isfinite(s11 := record.headline["s11_db"]).any():
            low, high = np.nanmin(s11), np.nanmax(s11)
            yield f"At mid-band, |S11| ranges from {low:z.2f} to {high:z.2f} dB."
        return
    summary = record.summary
    for _, text in phrases.material_rows(summary)[:1]:
        yield text
    if "resonance" in summary and summary["resonance"]["frequency_ghz"]:
        yield phrases.resonance(summary["resonance"])
    if "alpha_theory_np_per_m" in summary["line"]:
        yield phrases.attenuation(summary)
    if record.command == "run":
        yield " ".join(phrases.cascade(summary))
    else:
        yield from _measured(summary)
    if summary["flagged"] and not record.corrected:
        widest = max(summary["flagged"], key=lambda band: band["stop_ghz"] - band["start_ghz"])
        more = " The last section lists more such ranges." * (len(summary["flagged"]) > 1)
        yield phrases.flagged(widest) + more


def _measured(summary: Summary) -> Iterator[str]:
    yield phrases.against_theory(summary)
    if "corrected" in summary:
        yield phrases.correction(summary)
    yield from phrases.largest_error(summary)
