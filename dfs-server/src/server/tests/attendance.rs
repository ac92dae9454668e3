//! Who hears of whose drafts.

use super::*;

fn attend(watching: &[FileName], editing: &[FileName], known: &Editors) -> Request {
    let [watching, editing] = [watching, editing].map(|files| files.iter().cloned().collect());
    Request::Attend {
        session: TxnId([1; 16]),
        interest: Interest { watching, editing },
        known: known.clone(),
    }
}

#[test]
fn a_watcher_hears_when_an_editor_comes_and_when_it_goes() {
    let mut rig = Rig::new();
    let [watcher, editor] = ["gifford"; 2].map(|name| rig.connect(user(name)));
    let (none, one) = (Editors::new(), Editors::from([(user("gifford"), a())]));
    let asked = rig.send(watcher, attend(&[a()], &[a()], &none));
    let replaced = rig.send(editor, attend(&[], &[b()], &none));
    assert!(rig.waits(asked));
    rig.send(editor, attend(&[], &[a(), b()], &none));
    assert!(rig.succeeded(replaced));
    assert_eq!(rig.answer(asked), Ok(Reply::Editors(one.clone())));
    let asked = rig.send(watcher, attend(&[a()], &[], &one));
    assert!(rig.waits(asked));
    rig.disconnect(editor);
    assert_eq!(rig.answer(asked), Ok(Reply::Editors(none)));
}

#[test]
fn hearing_needs_the_right_busy_and_being_heard_of_needs_write() {
    for (watcher, editor, right, is_told) in [
        ("taylor", "gifford", Right::None, false),
        ("taylor", "gifford", Right::Busy, true),
        ("gifford", "taylor", Right::Read, false),
        ("gifford", "taylor", Right::Write, true),
    ] {
        let mut rig = Rig::new();
        rig.set_everyone(&a(), right);
        let [watcher, editor] = [watcher, editor].map(|name| rig.connect(user(name)));
        let asked = rig.send(watcher, attend(&[a()], &[], &Editors::new()));
        rig.send(editor, attend(&[], &[a()], &Editors::new()));
        assert_eq!(!rig.waits(asked), is_told, "{right}");
    }
}

#[test]
fn a_connection_attends_to_a_bounded_number_of_files() {
    let mut rig = Rig::new();
    let client = rig.connect(user("taylor"));
    let name = |number: usize| FileName::new("csl", &number.to_string());
    let files: Vec<_> = (0..limits::ATTENDED_PER_CONNECTION).map(name).collect();
    let answer = rig.ask(client, attend(&files, &[], &Editors::new()));
    assert!(matches!(answer, Err(Refusal::Limit(_))));
}
