use super::*;

type Step = fn(&Event) -> Event;

fn base() -> Event {
    edited(&event(&[MONDAYS]), only("20260323"), placed("Lab"))
}

const RENAME: Step = |event| edited(event, Scope::All, titled("Review"));
const RELOCATE: Step = |event| edited(event, Scope::All, placed("Hall"));
const MOVE: Step = |event| edited(event, Scope::All, starting("20260302T110000"));
const LENGTHEN: Step = |event| edited(event, Scope::All, lasting(minutes(90)));
const RENAME_SECOND: Step = |event| edited(event, only("20260309"), titled("Demo"));
const RELOCATE_SECOND: Step = |event| edited(event, only("20260309"), placed("Roof"));
const MOVE_SECOND: Step = |event| edited(event, only("20260309"), starting("20260309T150000"));
const RENAME_LAST: Step = |event| edited(event, only("20260323"), titled("Party"));
const DELETE_SECOND: Step = |event| deleted(event, only("20260309"));
const DELETE_LAST: Step = |event| deleted(event, only("20260323"));
const END_EARLY: Step = |event| deleted(event, following("20260316"));
const SPLIT: Step = |event| edited(event, following("20260316"), titled("Later"));

#[test]
fn edits_to_different_fields_or_occurrences_merge_as_if_made_in_turn() {
    let pairs = [
        (RENAME, RELOCATE),
        (RENAME, MOVE),
        (RENAME, RELOCATE_SECOND),
        (RENAME, RENAME_SECOND),
        (RENAME, RENAME_LAST),
        (RENAME, DELETE_LAST),
        (RENAME, END_EARLY),
        (LENGTHEN, RENAME_SECOND),
        (RENAME_SECOND, RELOCATE_SECOND),
        (RENAME_SECOND, MOVE_SECOND),
        (RENAME_SECOND, RENAME_LAST),
        (RENAME_SECOND, DELETE_LAST),
        (RENAME_SECOND, END_EARLY),
        (RENAME_SECOND, SPLIT),
        (DELETE_SECOND, DELETE_LAST),
        (DELETE_LAST, END_EARLY),
    ];
    for (index, (one, other)) in pairs.into_iter().enumerate() {
        let in_turn = rows(&other(&one(&base())));
        for (mine, theirs) in [(one, other), (other, one)] {
            let merged = merge(&base(), &mine(&base()), &theirs(&base()));
            assert_eq!(
                merged.as_ref().map(rows),
                Ok(in_turn.clone()),
                "pair {index}"
            );
        }
    }
}

#[test]
fn edits_that_cannot_both_be_kept_clash_by_name() {
    let series_and_exception = "the time of the series and one of its occurrences";
    let pairs: [(Step, Step, &str); 10] = [
        (
            RENAME,
            |event| edited(event, Scope::All, titled("Other")),
            "the title",
        ),
        (MOVE, LENGTHEN, "the time"),
        (
            RENAME_SECOND,
            |event| edited(event, only("20260309"), titled("Other")),
            "the title of one occurrence",
        ),
        (MOVE, RENAME_SECOND, series_and_exception),
        (MOVE, RENAME_LAST, series_and_exception),
        (MOVE, DELETE_SECOND, series_and_exception),
        (SPLIT, DELETE_LAST, series_and_exception),
        (
            DELETE_SECOND,
            RENAME_SECOND,
            "an occurrence that one side deleted",
        ),
        (
            END_EARLY,
            RENAME_LAST,
            "an occurrence that one side deleted",
        ),
        (SPLIT, RELOCATE, "the following occurrences"),
    ];
    for (one, other, what) in pairs {
        for (mine, theirs) in [(one, other), (other, one)] {
            assert_eq!(
                merge(&base(), &mine(&base()), &theirs(&base()))
                    .unwrap_err()
                    .to_string(),
                what
            );
        }
    }
}

#[test]
fn the_same_change_on_both_sides_is_no_clash() {
    for step in [RENAME, MOVE, MOVE_SECOND, DELETE_LAST, END_EARLY] {
        let (mine, theirs) = (RELOCATE(&step(&base())), step(&base()));
        let theirs = edited(
            &theirs,
            Scope::All,
            Fields {
                busy: Some(false),
                ..Fields::default()
            },
        );
        assert_eq!(rows(&merge(&base(), &mine, &theirs).unwrap()), rows(&mine));
    }
}

#[test]
fn unknown_properties_merge_and_the_later_revision_marks_are_kept() {
    let version = |lines: &str| event(&[&format!("DTSTART:20260302|{lines}")]);
    let (base, mine) = (
        version("X-A:0|X-B:0"),
        version("X-A:1|X-B:0|SEQUENCE:7|DTSTAMP:20260101T000000Z"),
    );
    let merged = merge(
        &base,
        &mine,
        &version("X-A:0|SEQUENCE:2|DTSTAMP:20260202T000000Z"),
    );
    assert_eq!(
        merged,
        Ok(version("SEQUENCE:7|DTSTAMP:20260202T000000Z|X-A:1"))
    );
    assert_eq!(
        merge(&base, &mine, &version("X-A:2"))
            .unwrap_err()
            .to_string(),
        "the property \"X-A\""
    );
}

#[test]
fn an_exclusion_that_one_side_took_back_stays_gone() {
    let excluding = |dates: &str| event(&[&format!("{MONDAYS}|EXDATE:{dates}")]);
    let (base, mine) = (excluding("20260309T090000Z"), event(&[MONDAYS]));
    let merged = merge(
        &base,
        &mine,
        &excluding("20260309T090000Z,20260316T090000Z"),
    )
    .unwrap();
    assert_eq!(rows(&merged), rows(&excluding("20260316T090000Z")));
}
