//! Busy time is found on outline pages, which are all that the right `busy` can read.

use chrono::NaiveTime;
use dfs_server::protocol::PageKind;

use super::*;
use crate::level3::answers::FreeQuery;
use crate::level3::events::{Fields, Repeat};
use crate::level3::time::Length;

#[tokio::test(start_paused = true)]
async fn busy_time_and_free_time_are_read_from_outline_pages_alone() {
    let office = Office::new().await;
    office.run(add("Gifford", 9, "Seminar")).await;
    office.run(add("Taylor", 12 - 7 * 24, "Lunch")).await;
    let repeat = Some(Repeat::Rule("FREQ=WEEKLY".into()));
    office
        .run(edit(
            "Taylor",
            "Lunch",
            Fields {
                repeat,
                ..Fields::default()
            },
        ))
        .await;
    let query = FreeQuery {
        window: wednesday(),
        length: Length {
            days: 0,
            seconds: 60,
        },
        opens: NaiveTime::MIN,
        closes: NaiveTime::MIN,
        weekends: true,
    };
    let view = Some("Gifford ∪ Taylor".into());

    office.kinds_read();
    let blocks = office.list("{Gifford ∪ Taylor}").await;
    assert_eq!(blocks, ["9 Unavailable", "12 Unavailable"]);
    let free = office.run(Request::Free { view, query }).await;
    assert!(matches!(free, Reply::Free(stretches) if stretches.len() == 3));
    let kinds = office.kinds_read();
    assert!(
        !kinds.is_empty() && !kinds.contains(&PageKind::Detail),
        "{kinds:?}"
    );

    office.list("Gifford").await;
    assert!(office.kinds_read().contains(&PageKind::Detail));
}
