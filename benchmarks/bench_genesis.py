"""A net counted from a real PLC export, on the cycles that it has not seen.

The data are the Genesis demonstrator's (inIT, Lemgo; CC BY-NC-SA). The protocol is in
`thesis_lab.studies.genesis`.
"""

from harness import heading, public, report

from thesis_lab.studies import genesis

FAULTY = {"drive": "lineardrive", "pressure": "pressure"}


def main() -> None:
    """Score the records with close changes merged, and then with every change as an event."""
    heading("The Genesis demonstrator")
    sound = public("logs/genesis_normal.csv")
    if sound is None:
        report("Genesis", "skipped: THESIS_LAB_TEST_DATA has no logs/", "", None)
        return
    faulty = {name: sound.with_name(f"genesis_{file}.csv") for name, file in FAULTY.items()}
    for way, merge in (("merged", genesis.MERGE), ("not merged", 0.0)):
        cycles = genesis.score_records(sound, faulty, merge)
        for record, own in cycles.groupby("record", sort=False):
            surprises = own["surprise"]
            result = (
                f"{(surprises > genesis.THRESHOLD).sum()} of {len(own)} cycles pass "
                f"{genesis.THRESHOLD:.1f}; median {surprises.median():.1f}; "
                f"{(~own['explained']).sum()} unexplained"
            )
            if record != "sound":
                area = genesis.area_under_roc(
                    cycles.loc["sound", "surprise"].to_numpy(), surprises.to_numpy()
                )
                result += "; area under ROC {:.2f} ({:.2f} to {:.2f})".format(*area)
            report(f"{record}, {way}", result, "", None)


if __name__ == "__main__":
    main()
