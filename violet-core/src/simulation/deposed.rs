//! A primary that is deposed while one client can still reach it. Few seeds come to that.

use std::sync::Arc;

use super::cluster::{Cluster, Layout, votes};
use super::desk::{Desk, SHARED, Wish, all_time};
use super::simulate;
use super::world::Chance;
use crate::{Reply, Request, SessionKind};

#[test]
fn its_client_sees_what_was_committed_through_its_successor() {
    let story = async {
        let layout = Layout {
            servers: 2,
            groups: vec![("b", false)],
            votes: [(); 2].map(|()| votes(&["b"], &[1])),
            ..Layout::plain()
        };
        let cluster = Cluster::new(Arc::new(Chance::new(1)), layout).await;
        cluster.check_groups(|_| true).await;
        let [writer, reader] = [0, 1].map(|index| Desk::new(&cluster, &cluster.clients[index]));
        let create = Request::CreateCalendar {
            name: SHARED[0].into(),
            zone: None,
            properties: Default::default(),
        };
        writer.command(create).await.unwrap();
        let list = Request::List {
            view: Some(SHARED[0].into()),
            window: all_time(),
        };
        reader.command(list.clone()).await.unwrap();

        for other in ["b-backup", "b-witness", &writer.machine.name] {
            cluster.network.block("b-primary", other);
            cluster.network.block(other, "b-primary");
        }
        let wish = Wish {
            into: &SHARED[..1],
            free_in: &[],
            slot: 0,
        };
        writer.add(SessionKind::Command, &[], wish).await.unwrap();
        let answer = reader.command(list).await;
        assert!(
            matches!(&answer, Ok(Reply::Rows(rows)) if rows.len() == 1),
            "a stale read: {answer:?}"
        );
        cluster.shut_down();
    };
    simulate(story).unwrap();
}
