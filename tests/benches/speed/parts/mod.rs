//! What is measured. Each part is a function that adds rows to the table.

mod caldav;
mod cluster;
mod costs;
mod group;
mod growth;
mod lanes;
mod limits;
mod load;
mod local;
mod postgres;
mod screen;
mod voting;
mod weak;

use crate::options::Options;
use crate::table::Table;

pub type Part = fn(&Options, &mut Table);

pub const PARTS: &[(&str, Part)] = &[
    ("import", local::import),
    ("week-small", local::small_week),
    ("week-large", local::large_week),
    ("khal", local::beside_khal),
    ("growth-events", growth::events),
    ("growth-edits", growth::edits),
    ("voting-near", voting::near),
    ("voting-far", voting::far),
    ("voting-pause", voting::pause),
    ("load-writers", load::writers),
    ("load-watchers", load::watchers),
    ("load-soak", load::soak),
    ("cluster-frozen", cluster::frozen_minority),
    ("cluster-no-majority", cluster::lost_majority),
    ("cluster-in-doubt", cluster::in_doubt),
    ("group-commit", group::commit),
    ("group-failover", group::failover),
    ("group-strain", group::load),
    ("postgres-commit", postgres::commit),
    ("postgres-week", postgres::week),
    ("costs", costs::per_user),
    ("screen-paging", screen::paging),
    ("screen-idle", screen::idle),
    ("link-editing", weak::editing),
    ("link-shares", lanes::shares),
    ("link-delay", lanes::delay),
    ("link-throughput", lanes::throughput),
    ("link-reintegration", weak::reintegration),
    ("link-refresh", weak::refresh),
    ("caldav-radicale", caldav::beside_radicale),
    ("caldav-sync", caldav::sync),
    ("large-booking", limits::large::booking),
    ("large-offline-import", limits::large::offline_import),
    ("large-attendees", limits::large::attendees),
    ("large-backup", limits::large::backup),
    ("limits-events", limits::files::of_events),
    ("limits-largest-file", limits::files::of_the_largest_file),
    ("limits-feed", limits::files::of_a_feed),
    ("limits-commands", limits::commands::of_arguments),
    ("limits-offline", limits::offline::of_cache_and_log),
    ("limits-caldav", limits::caldav::of_requests),
    ("limits-answers", limits::caldav::of_answers),
    ("limits-gateway", limits::caldav::of_connections),
    ("limits-connections", limits::server::of_connections),
    ("limits-calendars", limits::server::of_calendars),
];
