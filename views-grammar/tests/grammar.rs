//! The grammar as its users see it.

use proptest::prelude::*;
use test_inputs::config;
use views_grammar::{CalendarName, MAX_DEPTH, ParseError, View, saved_name};

#[track_caller]
fn assert_prints(text: &str, printed: &str) {
    let view = text.parse::<View>().map(|view| view.to_string());
    assert_eq!(view.as_deref(), Ok(printed));
}

fn fault(text: &str) -> Option<ParseError> {
    text.parse::<View>().err()
}

#[test]
fn every_union_sign_prints_as_the_papers() {
    assert_prints(" A.CSL+b | @c∪{ D\t+ E } ", "A.CSL ∪ b ∪ @c ∪ {D ∪ E}");
}

#[test]
fn a_filter_binds_tighter_than_a_union() {
    let calendar = |name: &str| View::Calendar(name.parse().unwrap());
    let filtered = View::Filter(Box::new(calendar("B")), "x".to_owned());
    assert_eq!(
        "A + B[x]".parse(),
        Ok(View::Union(vec![calendar("A"), filtered]))
    );
}

#[test]
fn only_the_parentheses_that_matter_are_printed() {
    assert_prints("((A)) + (B[x])", "A ∪ B[x]");
    assert_prints("(A + B) [x][y]", "(A ∪ B)[x][y]");
    assert_prints("{(A + B)}", "{A ∪ B}");
}

#[test]
fn filter_text_may_hold_brackets_backslashes_and_signs() {
    let Ok(View::Filter(_, text)) = r"A[[1\] + {x} \\ C:\dir]".parse() else {
        panic!("not a filter");
    };
    assert_eq!(text, r"[1] + {x} \ C:\dir");
}

#[test]
fn names_may_be_in_any_script() {
    for name in ["会议室-3.北京", "Cafe\u{301}", "हिन्दी", "room_2", "2026"] {
        assert_prints(name, name);
    }
}

#[test]
fn errors_name_the_column_and_what_was_expected() {
    for (text, column, cause) in [
        ("", 1, "expected a calendar's name, @name, '{' or '('"),
        ("A ∪ ", 5, "found the end"),
        ("A ++ B", 4, "found '+'"),
        ("{A ∪ B", 7, "expected ∪, +, | or '}', found the end"),
        ("(A}", 3, "or ')', found '}'"),
        ("A)", 2, "or the end, found ')'"),
        ("{}", 2, "found '}'"),
        ("Team Room", 6, "expected ∪, + or | between two views"),
        ("A.", 3, "expected a group's name"),
        ("A.B.C", 4, "at most one dot"),
        ("@", 2, "expected a saved view's name"),
        ("A[x", 4, "expected ']'"),
        (r"A[x\]", 6, "expected ']'"),
        ("A[]", 3, "expected the text to look for"),
        ("{A ∪ (B[x])}", 8, "would hide busy time"),
        ("A\u{1b}[2J", 2, "found U+001B"),
    ] {
        let error = fault(text).unwrap();
        assert_eq!(error.column(), column, "{text}");
        assert!(error.to_string().contains(cause), "{text}: {error}");
    }
}

#[test]
fn the_caret_allows_for_wide_and_combining_characters() {
    let pointer = fault("会议 ∪ e\u{301} ?").unwrap().pointer();
    assert_eq!(pointer, "会议 ∪ e\u{301} ?\n         ^");
}

#[test]
fn the_pointer_into_a_long_view_shows_the_part_that_matters() {
    let text = format!("{0}? + {0}A", "Seminars + ".repeat(100));
    let pointer = fault(&text).unwrap().pointer();
    let (line, caret) = pointer.split_once('\n').unwrap();
    assert!(line.starts_with('…') && line.ends_with('…'), "{line}");
    assert!(line.chars().count() < 80);
    assert_eq!(line.chars().nth(caret.len() - 1), Some('?'));
}

#[test]
fn sixty_four_levels_of_any_kind_are_accepted_and_no_more() {
    let shapes: [fn(usize) -> String; 5] = [
        |n| format!("{}A{}", "{".repeat(n), "}".repeat(n)),
        |n| format!("{}A{}", "(".repeat(n), ")".repeat(n)),
        |n| format!("A{}", "[x]".repeat(n)),
        |n| format!("(B + A{})", "[x]".repeat(n - 1)),
        |n| format!("(B + {{A}}){}", "[x]".repeat(n - 2)),
    ];
    for shape in shapes {
        assert_eq!(fault(&shape(MAX_DEPTH)), None);
        let error = fault(&shape(MAX_DEPTH + 1)).unwrap();
        assert!(error.to_string().contains("at most 64 deep"), "{error}");
    }
}

#[test]
fn a_megabyte_of_brackets_is_refused_at_the_sixty_fifth() {
    assert_eq!(fault(&"(".repeat(1 << 20)).unwrap().column(), 65);
}

#[test]
fn a_wide_union_is_not_deep() {
    assert_eq!(fault(&vec!["{A}"; 100_000].join("+")), None);
}

#[test]
fn a_calendar_name_has_an_object_and_perhaps_a_group() {
    let name: CalendarName = "Gifford".parse().unwrap();
    assert_eq!((name.object(), name.group()), ("Gifford", None));
    assert_eq!(Ok(name.with_group("CSL")), "Gifford.CSL".parse());
    for (text, column) in [("Team Room", 5), ("A+B", 2), ("../x", 1), ("@a", 1)] {
        assert_eq!(text.parse::<CalendarName>().unwrap_err().column(), column);
    }
}

#[test]
fn a_name_has_at_most_a_hundred_characters() {
    assert_eq!(fault(&"é".repeat(100)), None);
    assert_eq!(fault(&"é".repeat(101)).unwrap().column(), 101);
}

#[test]
fn a_saved_name_is_given_with_or_without_its_sign() {
    assert_eq!(saved_name("@team"), Ok("team"));
    assert_eq!(saved_name("team"), Ok("team"));
    assert_eq!(saved_name("@a.b").unwrap_err().column(), 3);
}

fn views() -> impl Strategy<Value = View> {
    let calendar = r"[a-cé会0-9_-]{1,4}(\.[A-C]{1,3})?"
        .prop_filter_map("a name", |name| name.parse().ok().map(View::Calendar));
    let leaf = prop_oneof![calendar, "[a-z]{1,4}".prop_map(View::Saved)].boxed();
    let union = |inner| prop::collection::vec(inner, 2..4).prop_map(View::Union);
    let unfiltered = leaf.prop_recursive(3, 12, 3, move |inner| {
        let busy = inner.clone().prop_map(|view| View::Busy(Box::new(view)));
        prop_oneof![busy, union(inner)]
    });
    unfiltered.prop_recursive(4, 24, 3, move |inner| {
        let filter = (inner.clone(), r"[\]\[\\ a∪{}\n]{1,6}")
            .prop_map(|(view, text)| View::Filter(Box::new(view), text));
        prop_oneof![filter, union(inner)]
    })
}

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn a_printed_view_parses_to_itself(view in views()) {
        prop_assert_eq!(view.to_string().parse(), Ok(view));
    }
}

#[test]
fn fuzzed_text_gives_a_view_or_a_printable_error() {
    let seeds = [
        "{Gifford.CSL ∪ Taylor.CSL} + (@team | Work)[a \\] b]",
        "((a-1.B_2)[会][x] + {{@v}})",
    ];
    test_inputs::fuzz_text(5000, &seeds, |text| match text.parse::<View>() {
        Ok(view) => {
            assert_eq!(view.to_string().parse().as_ref(), Ok(&view));
            Ok(text.matches(['{', '(', '[']).count())
        }
        Err(error) => {
            assert!(error.column() <= text.chars().count() + 1);
            let shown = format!("{error}{}", error.pointer().replacen('\n', "", 1));
            assert!(!shown.contains(|c: char| c.is_control() || c == '\u{202e}'));
            Err(error
                .to_string()
                .replace(|c: char| !c.is_ascii_lowercase(), ""))
        }
    });
}
